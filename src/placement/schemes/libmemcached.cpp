#include "placement/schemes/libmemcached.h"

namespace gyre::placement {

std::vector<NamedServer> libmemcached_names(const ServerSet& set) { return short_names(set, ":0"); }

Points libmemcached_points(const ServerSet& set, const RingOptions& /*options*/) {
  return md5_points(set, libmemcached_names(set), digests_in_float);
}

/// libmemcached with `MEMCACHED_BEHAVIOR_KETAMA_WEIGHTED`.
extern constexpr Scheme libmemcached_scheme{
    .info = {.name = "libmemcached", .zero_means_one = true},
    .key_hash = md5_key_hash,
    .points = libmemcached_points,
};

}  // namespace gyre::placement
