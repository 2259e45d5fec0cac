#include "gyre/ring.h"

#include <algorithm>
#include <bit>

#include "placement/race.h"
#include "placement/table.h"
#include "placement/text.h"
#include "placement/xxh.h"

namespace gyre {

struct Ring::Impl {
  placement::Table table;
  std::vector<Server> servers;
};

Ring::Ring(std::shared_ptr<const Impl> impl) : impl_(std::move(impl)) {}

Result<void> Ring::check(const RingOptions& options) {
  if (options.scheme != "gyre" || !options.hash_tag.empty()) {
    return Error{Errc::invalid_argument, "unknown scheme " + quote(options.scheme)};
  }
  if (options.replicas == 0 ||
      (options.slots != 0 && (options.slots < 2 || !std::has_single_bit(options.slots)))) {
    return Error{Errc::invalid_argument, "replicas must be at least 1, and slots a power of two"};
  }
  return {};
}

Result<Ring> Ring::build(std::span<const Server> servers, const RingOptions& options,
                         std::span<const ServerIndex> absent) {
  if (const auto checked = check(options); !checked) {
    return checked.error();
  }
  std::vector<ServerIndex> entrants;
  for (std::size_t i = 0; i < servers.size(); ++i) {
    if (servers[i].capacity != 0 && std::find(absent.begin(), absent.end(), i) == absent.end()) {
      entrants.push_back(static_cast<ServerIndex>(i));
    }
  }
  if (entrants.empty()) {
    return Error{Errc::invalid_argument, "no server has capacity"};
  }
  const std::size_t width = std::min<std::size_t>(options.replicas, entrants.size());
  auto owners =
      placement::run_race(servers, entrants, options.slots != 0 ? options.slots : 1 << 18, width);
  return Ring(std::make_shared<Impl>(Impl{placement::Table::of_slots(std::move(owners), width),
                                          {servers.begin(), servers.end()}}));
}

const Server& Ring::owner_of(std::string_view key) const noexcept {
  return impl_->servers[owners_of(key)[0]];
}
std::span<const ServerIndex> Ring::owners_of(std::string_view key) const noexcept {
  return owners_at(position_of(key));
}
std::span<const Server> Ring::servers() const noexcept { return impl_->servers; }
std::uint64_t Ring::position_of(std::string_view key) const noexcept {
  return XXH3_64bits(key.data(), key.size());
}
void Ring::positions_of(std::span<const std::string_view> keys,
                        std::span<std::uint64_t> positions) const noexcept {
  for (std::size_t i = 0; i < keys.size(); ++i) {
    positions[i] = position_of(keys[i]);
  }
}
std::span<const ServerIndex> Ring::owners_at(std::uint64_t position) const noexcept {
  return impl_->table.owners(impl_->table.find(position));
}
std::uint64_t Ring::circle() const noexcept { return 1; }
std::size_t Ring::arc_count() const noexcept { return impl_->table.size(); }
Ring::Arc Ring::arc(std::size_t index) const noexcept {
  return {impl_->table.first(index), impl_->table.owners(index)};
}
std::vector<double> Ring::shares() const {
  std::vector<double> shares(servers().size());
  for (std::size_t i = 0; i < arc_count(); ++i) {
    shares[arc(i).owners[0]] += 1 / static_cast<double>(arc_count());
  }
  return shares;
}
bool ramps_cleanly(std::string_view scheme) noexcept { return scheme == "gyre"; }

}  // namespace gyre
