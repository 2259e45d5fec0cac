#include "base/long_work.h"
#include "placement/label.h"
#include "placement/points.h"
#include "placement/sha1.h"

namespace gyre::placement {
namespace {

class Sha1KeyHash final : public KeyHash {
 public:
  Sha1KeyHash() : KeyHash("2 ") {}

  [[nodiscard]] std::uint64_t position(std::string_view key) const noexcept override {
    return sha1_prefix(key);
  }
};

std::unique_ptr<const KeyHash> zcache_key_hash(const ServerSet& /*set*/,
                                               const RingOptions& /*options*/) {
  return std::make_unique<Sha1KeyHash>();
}

Points zcache_points(const ServerSet& set, const RingOptions& /*options*/) {
  if (set.total_capacity > points_max) {
    return too_many_points(set.total_capacity,
                           "each unit of capacity is one point, so use smaller capacities");
  }
  std::vector<Point> points;
  points.reserve(set.total_capacity);
  for (const ServerIndex index : set.with_capacity) {
    Labels label("", std::string(":").append(set.servers[index].identity()));
    for (std::uint32_t i = 0; i < set.servers[index].capacity; ++i) {
      note_long_work(points.size());
      points.push_back({sha1_prefix(label(i)), index});
    }
  }
  return points;
}

}  // namespace

/// zcache's `CacheCluster`.
extern constexpr Scheme zcache_scheme{
    .info = {.name = "zcache", .ramps_cleanly = true},
    .key_hash = zcache_key_hash,
    .points = zcache_points,
    .search = Search::backward,
};

}  // namespace gyre::placement
