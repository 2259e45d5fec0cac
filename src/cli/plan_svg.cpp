#include <fmt/core.h>

#include <algorithm>
#include <numeric>

#include "cli/plan_view.h"
#include "placement/text.h"

// A flow diagram: servers before on the left and after on the right, each as tall as its share.
namespace gyre::cli {
namespace {

constexpr std::size_t svg_rows_max = 14;
constexpr double svg_width = 960;
constexpr double svg_top = 140;
constexpr double all_keys_height = 400;
constexpr double label_height = 32;
constexpr double row_gap = 8;
constexpr double bar_width = 14;
constexpr double old_bar_x = 250;
constexpr double new_bar_x = svg_width - old_bar_x - bar_width;

/// Text for an element, cut in the middle to about `length_max` bytes.
std::string xml_text(std::string_view raw, std::size_t length_max = 200) {
  std::string shown = printable(raw);
  if (shown.size() > length_max) {
    std::size_t head = length_max / 2;
    std::size_t tail = shown.size() - length_max / 2 + 1;
    while ((shown[head] & 0xc0) == 0x80) {
      --head;
    }
    while ((shown[tail] & 0xc0) == 0x80) {
      ++tail;
    }
    shown.replace(head, tail - head, "…");
  }
  std::string text;
  for (const char c : shown) {
    text += c == '&' ? "&amp;" : c == '<' ? "&lt;" : c == '>' ? "&gt;" : std::string(1, c);
  }
  return text;
}

struct Bar {
  bool present = false;
  std::string label{};
  double share = 0;
  double fair_share = 0;
  double y = 0;  ///< Where its next ribbon starts.

  void add(const std::optional<RingChange::Side>& side) {
    if (side) {
      present = true;
      label = side->server.address;
      share += side->share;
      fair_share += side->fair_share;
    }
  }
};

/// One server, or all that have no row of their own.
struct SvgRow {
  Bar before{};
  Bar after{};
  double stays = 0;
  std::vector<double> moves_to{};  ///< By row.
};

/// The servers with the most movement get rows, in list order, and the rest share the last.
std::vector<SvgRow> svg_rows(const RingChange& change) {
  const auto& members = change.members;
  const bool grouped = members.size() > svg_rows_max;
  std::vector<std::size_t> own(members.size());
  std::iota(own.begin(), own.end(), 0);
  std::stable_sort(own.begin(), own.end(), [&](std::size_t a, std::size_t b) {
    return members[a].gained + members[a].lost > members[b].gained + members[b].lost;
  });
  own.resize(grouped ? svg_rows_max / 2 : own.size());
  std::sort(own.begin(), own.end());
  std::vector<std::size_t> row_of(members.size(), own.size());
  for (std::size_t row = 0; row < own.size(); ++row) {
    row_of[own[row]] = row;
  }

  const std::size_t count = own.size() + (grouped ? 1 : 0);
  std::vector<SvgRow> rows(count, {.moves_to = std::vector<double>(count)});
  std::size_t others_before = 0;
  std::size_t others_after = 0;
  for (std::size_t i = 0; i < members.size(); ++i) {
    SvgRow& row = rows[row_of[i]];
    row.before.add(members[i].before);
    row.after.add(members[i].after);
    if (members[i].before && members[i].after) {
      row.stays += std::max(0.0, members[i].before->share - members[i].lost);
    }
    others_before += row_of[i] == own.size() && members[i].before ? 1 : 0;
    others_after += row_of[i] == own.size() && members[i].after ? 1 : 0;
  }
  if (grouped) {
    rows.back().before.label = fmt::format("{} more", others_before);
    rows.back().after.label = fmt::format("{} more", others_after);
  }
  for (const auto& [from, to, keys] : change.flows) {
    rows[row_of[from]].moves_to[row_of[to]] += keys;
  }
  return rows;
}

std::string svg_text(double x, double y, std::string_view attributes, std::string_view xml) {
  return fmt::format("<text x=\"{:.1f}\" y=\"{:.1f}\" {}>{}</text>\n", x, y, attributes, xml);
}

std::string svg_bar(Bar& bar, double middle, bool old_side) {
  const double x = old_side ? old_bar_x : new_bar_x;
  const double text_x = old_side ? x - 10 : x + bar_width + 10;
  const std::string anchor = old_side ? R"(text-anchor="end")" : R"(text-anchor="start")";
  const std::string faint = anchor + R"( fill="#59636e" font-size="12")";
  if (!bar.present) {
    return svg_text(text_x, middle + 4, faint, old_side ? "(added)" : "(removed)");
  }
  const double height = std::max(bar.share * all_keys_height, 1.0);
  bar.y = middle - height / 2;
  return fmt::format(
             "<rect x=\"{}\" y=\"{:.2f}\" width=\"{}\" height=\"{:.2f}\" fill=\"#24405f\"/>\n", x,
             bar.y, bar_width, height) +
         svg_text(text_x, middle - 2, anchor, xml_text(bar.label, 26)) +
         svg_text(
             text_x, middle + 13, faint,
             xml_text(format_share(bar.share) + " (fair " + format_share(bar.fair_share) + ")"));
}

std::string svg_ribbon(Bar& from, Bar& to, double keys, bool moves) {
  if (keys <= 0) {
    return {};
  }
  const double height = keys * all_keys_height;
  const double drawn = std::max(height, 0.6);
  std::string ribbon = fmt::format(
      "<path d=\"M{0} {3:.2f}C{1} {3:.2f} {1} {4:.2f} {2} {4:.2f}v{5:.2f}C{1} {6:.2f} {1} {7:.2f} "
      "{0} {7:.2f}z\" {8}><title>{9}</title></path>\n",
      old_bar_x + bar_width, svg_width / 2, new_bar_x, from.y, to.y, drawn, to.y + drawn,
      from.y + drawn, moves ? R"(fill="#e8590c" fill-opacity="0.7")" : R"(fill="#d8dee6")",
      xml_text(moves ? fmt::format("{} from {} to {}", format_share(keys), from.label, to.label)
                     : fmt::format("{} stay on {}", format_share(keys), to.label)));
  from.y += height;
  to.y += height;
  return ribbon;
}

std::string svg_heading(const Plan& plan) {
  const RingChange& change = plan.change;
  std::string key = "Grey keys stay and orange keys move.";
  if (change.between_unchanged > 0) {
    key += " " + format_share(change.between_unchanged) + " move between unchanged servers.";
  }
  if (change.sampled_keys != 0) {
    key += fmt::format(" Moves come from {} sample keys.", change.sampled_keys);
  }
  const auto column = [](double x, std::string_view anchor, std::string_view when,
                         const Plan::Input& input) {
    return svg_text(x, 102, fmt::format(R"(text-anchor="{}" font-weight="bold")", anchor),
                    fmt::format("{}: {}", when, input.options.scheme)) +
           svg_text(x, 119,
                    fmt::format(R"(text-anchor="{}" fill="#59636e" font-size="12")", anchor),
                    xml_text(input.file, 34));
  };
  return svg_text(24, 38, R"(font-size="19" font-weight="bold")", xml_text(plan_headline(change))) +
         svg_text(24, 62, R"(fill="#59636e")", xml_text(key)) +
         column(old_bar_x + bar_width, "end", "Before", plan.before) +
         column(new_bar_x, "start", "After", plan.after);
}

}  // namespace

std::string plan_as_svg(const Plan& plan) {
  std::vector<SvgRow> rows = svg_rows(plan.change);
  std::string bars;
  double y = svg_top;
  for (SvgRow& row : rows) {
    const double height =
        std::max(std::max(row.before.share, row.after.share) * all_keys_height, label_height);
    bars += svg_bar(row.before, y + height / 2, true);
    bars += svg_bar(row.after, y + height / 2, false);
    y += height + row_gap;
  }
  std::string staying;
  std::string moving;
  for (std::size_t from = 0; from < rows.size(); ++from) {
    for (std::size_t to = 0; to < rows.size(); ++to) {
      if (from == to) {
        staying += svg_ribbon(rows[from].before, rows[to].after, rows[from].stays, false);
      }
      moving += svg_ribbon(rows[from].before, rows[to].after, rows[from].moves_to[to], true);
    }
  }
  return fmt::format(
      "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{0}\" height=\"{1:.0f}\" "
      "viewBox=\"0 0 {0} {1:.0f}\" role=\"img\" font-family=\"sans-serif\" font-size=\"13\" "
      "fill=\"#1f2328\">\n<title>{2}</title>\n"
      "<rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n{3}{4}{5}{6}</svg>\n",
      svg_width, y + 16, xml_text(plan_headline(plan.change)), svg_heading(plan), staying, moving,
      bars);
}

}  // namespace gyre::cli
