#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "gyre/export.h"
#include "gyre/result.h"

namespace gyre {

/// light-cycle's settings. 0 means the default.
struct CycleSettings {
  /// Rings that are to agree need the same seed. Default 0xcafed00d.
  std::uint32_t seed = 0;
  /// How many resources to expect; one more causes a rebalance. Default 128.
  std::uint32_t size = 0;
  /// Points on the ring for each resource, not copies of a key. Default `size`.
  std::uint32_t replicas = 0;
};

/// A changing ring of ids, placed as the light-cycle package places them. See `ResourceRing`.
class GYRE_API IdRing {
 public:
  explicit IdRing(CycleSettings settings = {});

  Result<void> add(std::string_view id);
  bool remove(std::string_view id);
  Result<void> rebalance();
  /// With these settings in place of the usual ones. 0 is not a default here.
  Result<void> rebalance(std::uint32_t size, std::uint32_t replicas);
  [[nodiscard]] const std::string* locate(std::string_view key) const noexcept;
  [[nodiscard]] const CycleSettings& settings() const noexcept { return settings_; }

 private:
  struct Mark {
    std::uint64_t position;
    std::uint32_t owner;  ///< An index into `ids_`.
  };

  [[nodiscard]] std::vector<Mark> marks_of(std::span<const std::uint32_t> owners,
                                           std::uint32_t each) const;

  CycleSettings settings_;
  std::vector<std::string> ids_;  ///< In the order added.
  std::vector<Mark> marks_;       ///< Rising, with no position twice.
};

/// Shards keys over resources of any type, such as connections, each known by an id.
///
/// Pointers to a resource stay valid until its id is removed.
///
/// Thread safety: that of a standard container. Threads may locate at once if none changes it.
template <typename Resource>
class ResourceRing {
 public:
  using Map = std::map<std::string, Resource, std::less<>>;

  explicit ResourceRing(CycleSettings settings = {}) : ids_(settings) {}

  /// Replaces the resource if the id is known. Rebalances if there are now more than `size`.
  /// Fails, and changes nothing, beyond `servers_max` resources or `points_max` points.
  Result<void> add(Resource resource, std::string_view id) {
    auto added = ids_.add(id);
    if (added) {
      resources_.insert_or_assign(std::string(id), std::move(resource));
    }
    return added;
  }

  /// False if there was none. Only its keys move, and it never rebalances.
  bool remove(std::string_view id) {
    const auto found = resources_.find(id);
    if (found == resources_.end()) {
      return false;
    }
    ids_.remove(id);
    resources_.erase(found);
    return true;
  }

  /// Null if the ring is empty. Never allocates.
  [[nodiscard]] Resource* locate(std::string_view key) noexcept { return find(*this, key); }
  [[nodiscard]] const Resource* locate(std::string_view key) const noexcept {
    return find(*this, key);
  }
  [[nodiscard]] Resource* locate(std::span<const std::byte> key) noexcept {
    return find(*this, text(key));
  }
  [[nodiscard]] const Resource* locate(std::span<const std::byte> key) const noexcept {
    return find(*this, text(key));
  }

  /// Every resource, by id.
  [[nodiscard]] const Map& all() const noexcept { return resources_; }

  /// Sets `size` to 16 and `replicas` to 8 above the number of resources, and writes the ring
  /// afresh. Keys move between all resources. Fails as `add` does.
  Result<void> rebalance() { return ids_.rebalance(); }

  /// As they are now, with defaults filled in.
  [[nodiscard]] const CycleSettings& settings() const noexcept { return ids_.settings(); }

 private:
  template <typename Self>
  static auto* find(Self& self, std::string_view key) noexcept {
    const std::string* const id = self.ids_.locate(key);
    const auto found = id != nullptr ? self.resources_.find(*id) : self.resources_.end();
    return found != self.resources_.end() ? &found->second : nullptr;
  }

  static std::string_view text(std::span<const std::byte> key) noexcept {
    return {reinterpret_cast<const char*>(key.data()), key.size()};
  }

  IdRing ids_;
  Map resources_;
};

}  // namespace gyre
