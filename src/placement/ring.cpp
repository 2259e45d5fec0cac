#include "gyre/ring.h"

#include <algorithm>
#include <array>

#include "base/long_work.h"
#include "placement/light_cycle.h"
#include "placement/race.h"
#include "placement/scheme.h"

namespace gyre {
namespace {

using placement::Circle;
using placement::Roster;
using placement::Scheme;
using placement::Table;

constexpr std::uint32_t default_slots = 1 << 18;

Circle circle_for(const Scheme& scheme, const Roster& roster, const RingOptions& options) {
  const bool seeded = scheme.hash == Circle::Hash::light_cycle;
  return Circle({
      .hash = scheme.hash,
      .word = placement::find_word_hash(options.hash.empty() ? scheme.word_hash : options.hash),
      .modulus = scheme.modular ? static_cast<std::uint32_t>(roster.total_capacity) : 0,
      .seed = seeded ? placement::cycle_seed(options.seed) : 0,
      .tag = options.hash_tag,
  });
}

/// How many owners each of `arcs` gets.
Result<std::size_t> table_width(std::size_t arcs, std::size_t candidates, std::size_t replicas) {
  if (candidates == 0) {
    return Error{Errc::unavailable, "every server that could own a key is absent"};
  }
  const std::size_t width = std::min(replicas, candidates);
  if (arcs > table_entries_max / width) {
    return Error{Errc::invalid_argument,
                 std::to_string(width) + " replicas for each of " + std::to_string(arcs) +
                     " slots or points are more than the limit of " +
                     std::to_string(table_entries_max) + " in all; use fewer replicas or slots"};
  }
  return width;
}

/// A server with a tiny weight may have no points.
std::size_t servers_with_points(const std::vector<placement::Point>& points, const Roster& roster) {
  std::vector<char> has_point(roster.servers.size());
  for (const placement::Point& point : points) {
    has_point[point.server] = 1;
  }
  return std::count(has_point.begin(), has_point.end(), 1);
}

std::uint32_t slot_count(const RingOptions& options) {
  return options.slots != 0 ? options.slots : default_slots;
}

/// What a table is built from, absent servers left out. Building from it cannot fail.
struct Draft {
  const Scheme* scheme = nullptr;
  Roster roster;
  /// For a scheme of slots.
  std::vector<ServerIndex> entrants{};
  /// For a scheme of points.
  std::vector<placement::Point> points{};
  std::size_t width = 0;
};

Result<Draft> draft_table(std::span<const Server> servers, const RingOptions& options,
                          std::span<const ServerIndex> absent) {
  if (const auto checked = Ring::check(options); !checked) {
    return checked.error();
  }
  auto roster = Roster::of(servers);
  if (!roster) {
    return roster.error();
  }
  std::vector<bool> away(servers.size());
  for (const ServerIndex index : absent) {
    if (index >= servers.size()) {
      return Error{Errc::invalid_argument, "absent server " + std::to_string(index) +
                                               " is beyond the end of the server list"};
    }
    away[index] = true;
  }

  Draft draft{.scheme = placement::scheme_named(options.scheme), .roster = *std::move(roster)};
  std::size_t arcs = 0;
  std::size_t candidates = 0;
  if (draft.scheme->points == nullptr) {
    draft.entrants = draft.roster.members;
    std::erase_if(draft.entrants, [&](ServerIndex index) { return away[index]; });
    arcs = slot_count(options);
    candidates = draft.entrants.size();
  } else {
    auto points = draft.scheme->points(draft.roster, options);
    if (!points) {
      return points.error();
    }
    draft.points = *std::move(points);
    std::erase_if(draft.points, [&](const placement::Point& point) { return away[point.server]; });
    arcs = draft.points.size();
    candidates = servers_with_points(draft.points, draft.roster);
  }
  const auto width = table_width(arcs, candidates, options.replicas);
  if (!width) {
    return width.error();
  }
  draft.width = *width;
  return draft;
}

Table build_table(Draft draft, const RingOptions& options, placement::Scale scale) {
  if (draft.scheme->points == nullptr) {
    return Table::of_slots(
        placement::run_race(draft.roster.servers, draft.entrants, slot_count(options), draft.width),
        draft.width);
  }
  return Table::of_points(std::move(draft.points), draft.scheme->search, scale, draft.width);
}

/// The default scheme's batch, in one pass. Its hash is cheap enough for a second pass, or a call
/// per key, to show.
[[gnu::flatten]] void find_plainly(Table::Slots slots, std::span<const std::string_view> keys,
                                   std::span<const ServerIndex>* owners) noexcept {
  for (const std::string_view key : keys) {
    const auto found = slots.at(Circle::plain_position(key));
    __builtin_prefetch(found.data());
    *owners++ = found;
  }
}

}  // namespace

struct Ring::Impl {
  Table table;
  Circle circle;
  std::vector<Server> servers;

  [[nodiscard]] std::span<const ServerIndex> owners(std::string_view key) const noexcept {
    return table.owners(table.find(circle.position(key)));
  }
};

Ring::Ring(std::shared_ptr<const Impl> impl) : impl_(std::move(impl)) {}

Result<Ring> Ring::build(std::span<const Server> servers, const RingOptions& options,
                         std::span<const ServerIndex> absent) {
  auto draft = draft_table(servers, options, absent);
  if (!draft) {
    return draft.error();
  }
  Circle circle = circle_for(*draft->scheme, draft->roster, options);
  Table table = build_table(*std::move(draft), options, circle.scale());
  return Ring(std::make_shared<Impl>(
      Impl{std::move(table), std::move(circle), {servers.begin(), servers.end()}}));
}

Result<void> Ring::check(std::span<const Server> servers, const RingOptions& options) {
  const auto draft = draft_table(servers, options, {});
  return draft ? Result<void>() : draft.error();
}

const Server& Ring::owner_of(std::string_view key) const noexcept {
  return impl_->servers[impl_->owners(key)[0]];
}

std::span<const ServerIndex> Ring::owners_of(std::string_view key) const noexcept {
  return impl_->owners(key);
}

void Ring::owners_of(std::span<const std::string_view> keys,
                     std::span<std::span<const ServerIndex>> owners) const noexcept {
  const Table& table = impl_->table;
  if (impl_->circle.is_plain()) {  // Only the `gyre` scheme's circle can be, and it has slots.
    return find_plainly(table.slots(), keys, owners.data());
  }
  std::array<std::uint64_t, 64> positions;
  for (std::size_t done = 0; done < keys.size(); done += positions.size()) {
    const std::size_t count = std::min(positions.size(), keys.size() - done);
    positions_of(keys.subspan(done, count), {positions.data(), count});
    for (std::size_t i = 0; i < count; ++i) {
      owners[done + i] = table.owners(table.find(positions[i]));
    }
  }
}

std::span<const Server> Ring::servers() const noexcept { return impl_->servers; }

std::uint64_t Ring::position_of(std::string_view key) const noexcept {
  return impl_->circle.position(key);
}

void Ring::positions_of(std::span<const std::string_view> keys,
                        std::span<std::uint64_t> positions) const noexcept {
  impl_->circle.positions(keys, positions);
  for (const std::uint64_t position : positions.first(keys.size())) {
    impl_->table.prefetch(position);
  }
}

std::span<const ServerIndex> Ring::owners_at(std::uint64_t position) const noexcept {
  return impl_->table.owners(impl_->table.find(position));
}

std::uint64_t Ring::circle() const noexcept { return impl_->circle.fingerprint(); }

std::size_t Ring::arc_count() const noexcept { return impl_->table.size(); }

Ring::Arc Ring::arc(std::size_t index) const noexcept {
  return {impl_->table.first(index), impl_->table.owners(index)};
}

std::vector<double> Ring::shares() const {
  const Table& table = impl_->table;
  std::vector<double> shares(impl_->servers.size());
  for (std::size_t i = 0, count = table.size(); i < count; ++i) {
    note_long_work(i);
    const std::uint64_t last = i + 1 < count ? table.first(i + 1) - 1 : UINT64_MAX;
    shares[table.owners(i)[0]] += (static_cast<double>(last - table.first(i)) + 1) * 0x1p-64;
  }
  return shares;
}

std::size_t Ring::table_bytes() const noexcept { return impl_->table.bytes(); }

}  // namespace gyre
