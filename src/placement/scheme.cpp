#include "placement/scheme.h"

#include <algorithm>
#include <array>

#include "base/long_work.h"
#include "placement/label.h"
#include "placement/light_cycle.h"
#include "placement/md5.h"
#include "placement/sha1.h"

namespace gyre::placement {
namespace {

using Points = Result<std::vector<Point>>;

Error too_many_points(std::uint64_t count, std::string_view fix) {
  return {Errc::invalid_argument, "the ring would have " + std::to_string(count) +
                                      " points, more than the limit of " +
                                      std::to_string(points_max) + "; " + std::string(fix)};
}

/// How a tool spells a server in its labels. A name overrides them all.
enum class Spelling {
  full,
  /// Without the default port. The two differ in what they put after a socket's path.
  short_libmemcached,
  short_twemproxy,
  short_node,
};

std::string base_of(const Server& server, Spelling spelling) {
  if (!server.name.empty() || spelling == Spelling::full) {
    return std::string(server.identity());
  }
  const auto address = parse_address(server.address);
  if (!address) {
    return server.address;
  }
  if (!address->path.empty()) {
    return address->path + (spelling == Spelling::short_libmemcached ? ":0"
                            : spelling == Spelling::short_twemproxy  ? ":"
                                                                     : "");
  }
  return address->port == 11211 ? address->host
                                : address->host + ":" + std::to_string(address->port);
}

/// Which server gets a point that two have.
enum class Tie { listed_first, listed_last, shorter_base };

struct Member {
  ServerIndex index;
  std::string base;
};

std::vector<Member> winners_first(const Roster& roster, Spelling spelling, Tie tie) {
  std::vector<Member> members;
  members.reserve(roster.members.size());
  for (const ServerIndex index : roster.members) {
    members.push_back({index, base_of(roster.servers[index], spelling)});
  }
  if (tie == Tie::listed_last) {
    std::reverse(members.begin(), members.end());
  } else if (tie == Tie::shorter_base) {
    std::stable_sort(members.begin(), members.end(), [](const Member& a, const Member& b) {
      return a.base.size() != b.base.size() ? a.base.size() < b.base.size() : a.base < b.base;
    });
  }
  return members;
}

/// Each is "40 * n * weight / total", with the roundings of one tool.
enum class Rounding { libketama, all_float, all_double, fixed };

std::uint32_t digest_count(Rounding rounding, std::uint32_t weight, const Roster& roster) {
  const auto n = static_cast<double>(roster.members.size());
  const float part = static_cast<float>(weight) / static_cast<float>(roster.total_capacity);
  switch (rounding) {
    case Rounding::libketama:
      return static_cast<std::uint32_t>(static_cast<float>(static_cast<double>(part) * 40 * n));
    case Rounding::all_float:
      return static_cast<std::uint32_t>(part * 40 * static_cast<float>(n));
    case Rounding::all_double:
      return static_cast<std::uint32_t>(weight / static_cast<double>(roster.total_capacity) * 40 *
                                        n);
    case Rounding::fixed:
      break;
  }
  return 40;
}

template <Spelling spelling, Rounding rounding, Tie tie>
Points md5_points(const Roster& roster, const RingOptions& /*options*/) {
  static_assert(servers_max * 161 <= points_max);
  std::vector<Point> points;
  points.reserve(roster.members.size() * 160);
  for (const Member& member : winners_first(roster, spelling, tie)) {
    Labels label(member.base + "-");
    const auto count = digest_count(rounding, roster.servers[member.index].capacity, roster);
    for (std::uint32_t i = 0; i < count; ++i) {
      note_long_work(points.size());
      for (const std::uint32_t word : md5(label(i))) {
        points.push_back({word, member.index});
      }
    }
  }
  return points;
}

constexpr auto libmemcached_points =
    md5_points<Spelling::short_libmemcached, Rounding::all_float, Tie::listed_first>;

Points consistent_points(const Roster& roster, const RingOptions& options) {
  if (roster.total_capacity > roster.members.size()) {
    return libmemcached_points(roster, options);
  }
  std::vector<Point> points;
  for (const Member& member :
       winners_first(roster, Spelling::short_libmemcached, Tie::listed_first)) {
    Labels label(member.base + "-");
    for (std::uint32_t i = 0; i < 100; ++i) {
      note_long_work(points.size());
      points.push_back({one_at_a_time(label(i)), member.index});
    }
  }
  return points;
}

/// Each server has as many remainders as its weight, in a row. Its point is the last of them.
Points modula_points(const Roster& roster, const RingOptions& /*options*/) {
  if (roster.total_capacity > UINT32_MAX) {
    return Error{Errc::invalid_argument,
                 "the capacities add up to more than 4294967295, the limit of twemproxy-modula; "
                 "use smaller ones"};
  }
  std::vector<Point> points;
  std::uint64_t taken = 0;
  for (const Member& member : winners_first(roster, Spelling::short_twemproxy, Tie::shorter_base)) {
    taken += roster.servers[member.index].capacity;
    points.push_back({taken - 1, member.index});
  }
  return points;
}

Points zcache_points(const Roster& roster, const RingOptions& /*options*/) {
  if (roster.total_capacity > points_max) {
    return too_many_points(roster.total_capacity, "each unit of capacity is one, so use less");
  }
  std::vector<Point> points;
  points.reserve(roster.total_capacity);
  for (const ServerIndex index : roster.members) {
    Labels label("", std::string(":").append(roster.servers[index].identity()));
    for (std::uint32_t i = 0; i < roster.servers[index].capacity; ++i) {
      note_long_work(points.size());
      points.push_back({sha1_prefix(label(i)), index});
    }
  }
  return points;
}

/// What adding the servers one by one leaves, without the rewrites on the way.
Points light_cycle_points(const Roster& roster, const RingOptions& options) {
  auto size = CycleSize::initial(options.size, options.points);
  std::size_t rewritten = 0;
  while (roster.members.size() > size.size) {
    rewritten = size.size + std::size_t{1};
    size = CycleSize::rebalanced(rewritten);
  }
  if (const auto count = std::uint64_t{size.points} * roster.members.size(); count > points_max) {
    return too_many_points(count, "set size to at least the number of servers, and fewer points");
  }
  std::vector<ServerIndex> writes = roster.members;
  std::stable_sort(writes.data(), writes.data() + rewritten, [&](ServerIndex a, ServerIndex b) {
    return rewrite_rank(roster.servers[a].identity()) < rewrite_rank(roster.servers[b].identity());
  });
  std::reverse(writes.begin(), writes.end());  // A later write takes a point over.
  std::vector<Point> points;
  points.reserve(size.points * writes.size());
  for (const ServerIndex index : writes) {
    note_long_work();
    append_cycle_points(roster.servers[index].identity(), index, size.points,
                        cycle_seed(options.seed), points);
  }
  return points;
}

constexpr std::array<Scheme, 11> scheme_table{{
    {.info = {.name = "gyre", .ramps_cleanly = true, .takes_slots = true},
     .hash = Circle::Hash::xxh3},
    {.info = {.name = "ketama"},
     .word_hash = "md5",
     .points = md5_points<Spelling::full, Rounding::libketama, Tie::listed_first>},
    {.info = {.name = "libmemcached", .zero_means_one = true},
     .word_hash = "md5",
     .points = libmemcached_points},
    {.info = {.name = "libmemcached-consistent", .zero_means_one = true},
     .word_hash = "one_at_a_time",
     .points = consistent_points},
    {.info = {.name = "twemproxy", .takes_hash = true},
     .word_hash = "fnv1a_64",
     .points = md5_points<Spelling::short_twemproxy, Rounding::all_float, Tie::shorter_base>},
    {.info = {.name = "twemproxy-modula", .takes_hash = true},
     .word_hash = "fnv1a_64",
     .points = modula_points,
     .modular = true},
    {.info = {.name = "spymemcached", .weighted = false, .ramps_cleanly = true},
     .word_hash = "md5",
     .points = md5_points<Spelling::full, Rounding::fixed, Tie::listed_last>},
    {.info = {.name = "hashring", .zero_means_one = true},
     .word_hash = "md5",
     .points = md5_points<Spelling::full, Rounding::all_double, Tie::listed_first>},
    {.info = {.name = "node-memcached", .zero_means_one = true},
     .word_hash = "md5",
     .points = md5_points<Spelling::short_node, Rounding::all_double, Tie::listed_first>},
    {.info = {.name = "zcache", .ramps_cleanly = true},
     .hash = Circle::Hash::sha1,
     .points = zcache_points,
     .search = Search::backward},
    {.info = {.name = "light-cycle", .weighted = false, .takes_seed_size_points = true},
     .hash = Circle::Hash::light_cycle,
     .points = light_cycle_points},
}};

}  // namespace

std::span<const Scheme> all_schemes() noexcept { return scheme_table; }

const Scheme* scheme_named(std::string_view name) noexcept {
  const auto* found = std::find_if(scheme_table.begin(), scheme_table.end(),
                                   [&](const Scheme& scheme) { return scheme.info.name == name; });
  return found == scheme_table.end() ? nullptr : found;
}

}  // namespace gyre::placement
