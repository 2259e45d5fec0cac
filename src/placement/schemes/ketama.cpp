#include "placement/points.h"

namespace gyre::placement {
namespace {

/// libketama divides in `float`, multiplies in `double`, and rounds to `float` again.
std::uint32_t ketama_digests(std::uint32_t capacity, const ServerSet& set) {
  const float share = static_cast<float>(capacity) / static_cast<float>(set.total_capacity);
  const auto count = static_cast<double>(set.with_capacity.size());
  return static_cast<std::uint32_t>(static_cast<float>(static_cast<double>(share) * 40 * count));
}

Points ketama_points(const ServerSet& set, const RingOptions& /*options*/) {
  return md5_points(set, full_names(set), ketama_digests);
}

}  // namespace

/// libketama's continuum.
extern constexpr Scheme ketama_scheme{
    .info = {.name = "ketama"},
    .key_hash = md5_key_hash,
    .points = ketama_points,
};

}  // namespace gyre::placement
