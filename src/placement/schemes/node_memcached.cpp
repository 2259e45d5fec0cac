#include "placement/points.h"

namespace gyre::placement {
namespace {

Points node_memcached_points(const ServerSet& set, const RingOptions& /*options*/) {
  return md5_points(set, short_names(set, ""), digests_in_double);
}

}  // namespace

/// node-memcached, which is hashring without the default port.
extern constexpr Scheme node_memcached_scheme{
    .info = {.name = "node-memcached", .zero_means_one = true},
    .key_hash = md5_key_hash,
    .points = node_memcached_points,
};

}  // namespace gyre::placement
