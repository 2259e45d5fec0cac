#include "placement/points.h"

namespace gyre::placement {
namespace {

Points hashring_points(const ServerSet& set, const RingOptions& /*options*/) {
  return md5_points(set, full_names(set), digests_in_double);
}

}  // namespace

/// The npm package hashring, with its default settings.
extern constexpr Scheme hashring_scheme{
    .info = {.name = "hashring", .zero_means_one = true},
    .key_hash = md5_key_hash,
    .points = hashring_points,
};

}  // namespace gyre::placement
