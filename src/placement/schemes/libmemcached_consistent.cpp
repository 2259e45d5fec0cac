#include "base/long_work.h"
#include "placement/hash32.h"
#include "placement/label.h"
#include "placement/schemes/libmemcached.h"

namespace gyre::placement {
namespace {

std::unique_ptr<const KeyHash> libmemcached_consistent_key_hash(const ServerSet& /*set*/,
                                                                const RingOptions& /*options*/) {
  return key_hash32("one_at_a_time");
}

Points libmemcached_consistent_points(const ServerSet& set, const RingOptions& options) {
  // Any weight above 1 makes the tool switch to its weighted points, but not to their key hash.
  if (set.total_capacity > set.with_capacity.size()) {
    return libmemcached_points(set, options);
  }
  std::vector<Point> points;
  for (const NamedServer& server : libmemcached_names(set)) {
    Labels label(server.name + "-");
    for (std::uint32_t i = 0; i < 100; ++i) {
      note_long_work(points.size());
      points.push_back({one_at_a_time(label(i)), server.index});
    }
  }
  return points;
}

}  // namespace

/// libmemcached with `MEMCACHED_BEHAVIOR_KETAMA`.
extern constexpr Scheme libmemcached_consistent_scheme{
    .info = {.name = "libmemcached-consistent", .zero_means_one = true},
    .key_hash = libmemcached_consistent_key_hash,
    .points = libmemcached_consistent_points,
};

}  // namespace gyre::placement
