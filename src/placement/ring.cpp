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

std::uint32_t slot_count(const RingOptions& options) {
  return options.slots != 0 ? options.slots : default_slots;
}

/// A server with a tiny weight may have no points.
Result<std::size_t> table_width(const std::vector<placement::Point>& points, const Roster& roster,
                                const RingOptions& options) {
  std::vector<char> has_point(roster.servers.size());
  for (const placement::Point& point : points) {
    has_point[point.server] = 1;
  }
  return table_width(points.size(), std::count(has_point.begin(), has_point.end(), 1),
                     options.replicas);
}

Result<Table> slot_table(const Roster& roster, const RingOptions& options,
                         const std::vector<bool>& away) {
  std::vector<ServerIndex> entrants = roster.members;
  std::erase_if(entrants, [&](ServerIndex index) { return away[index]; });
  const std::uint32_t slots = slot_count(options);
  const auto width = table_width(slots, entrants.size(), options.replicas);
  if (!width) {
    return width.error();
  }
  return Table::of_slots(placement::run_race(roster.servers, entrants, slots, *width), *width);
}

Result<Table> point_table(const Scheme& scheme, const Roster& roster, const RingOptions& options,
                          const std::vector<bool>& away, placement::Scale scale) {
  auto points = scheme.points(roster, options);
  if (!points) {
    return points.error();
  }
  std::erase_if(*points, [&](const placement::Point& point) { return away[point.server]; });
  const auto width = table_width(*points, roster, options);
  if (!width) {
    return width.error();
  }
  return Table::of_points(*std::move(points), scheme.search, scale, *width);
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
  if (const auto checked = check(options); !checked) {
    return checked.error();
  }
  const auto roster = Roster::of(servers);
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
  const Scheme& scheme = *placement::scheme_named(options.scheme);
  Circle circle = circle_for(scheme, *roster, options);
  auto table = scheme.points == nullptr
                   ? slot_table(*roster, options, away)
                   : point_table(scheme, *roster, options, away, circle.scale());
  if (!table) {
    return table.error();
  }
  return Ring(std::make_shared<Impl>(
      Impl{*std::move(table), std::move(circle), {servers.begin(), servers.end()}}));
}

Result<void> Ring::check(std::span<const Server> servers, const RingOptions& options) {
  if (const auto checked = check(options); !checked) {
    return checked.error();
  }
  const auto roster = Roster::of(servers);
  if (!roster) {
    return roster.error();
  }
  const Scheme& scheme = *placement::scheme_named(options.scheme);
  if (scheme.points == nullptr) {
    const auto width = table_width(slot_count(options), roster->members.size(), options.replicas);
    return width ? Result<void>() : width.error();
  }
  const auto points = scheme.points(*roster, options);
  if (!points) {
    return points.error();
  }
  const auto width = table_width(*points, *roster, options);
  return width ? Result<void>() : width.error();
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
