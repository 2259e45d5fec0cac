#include <algorithm>

#include "placement/points.h"

namespace gyre::placement {
namespace {

Points spymemcached_points(const ServerSet& set, const RingOptions& /*options*/) {
  std::vector<NamedServer> servers = full_names(set);
  std::reverse(servers.begin(), servers.end());  // The server listed last gets a shared point.
  return md5_points(set, servers, [](std::uint32_t, const ServerSet&) { return 40U; });
}

}  // namespace

/// spymemcached's `KetamaConnectionFactory`.
extern constexpr Scheme spymemcached_scheme{
    .info = {.name = "spymemcached", .weighted = false, .ramps_cleanly = true},
    .key_hash = md5_key_hash,
    .points = spymemcached_points,
};

}  // namespace gyre::placement
