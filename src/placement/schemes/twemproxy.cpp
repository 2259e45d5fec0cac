#include "placement/schemes/twemproxy.h"

#include <algorithm>

namespace gyre::placement {
namespace {

std::unique_ptr<const KeyHash> twemproxy_key_hash(const ServerSet& /*set*/,
                                                  const RingOptions& options) {
  return key_hash32(twemproxy_hash_name(options));
}

Points twemproxy_points(const ServerSet& set, const RingOptions& /*options*/) {
  return md5_points(set, twemproxy_names(set), digests_in_float);
}

}  // namespace

std::vector<NamedServer> twemproxy_names(const ServerSet& set) {
  std::vector<NamedServer> servers = short_names(set, ":");
  std::stable_sort(servers.begin(), servers.end(), [](const NamedServer& a, const NamedServer& b) {
    return a.name.size() != b.name.size() ? a.name.size() < b.name.size() : a.name < b.name;
  });
  return servers;
}

std::string_view twemproxy_hash_name(const RingOptions& options) {
  return options.hash.empty() ? "fnv1a_64" : std::string_view(options.hash);
}

/// twemproxy with `distribution: ketama`.
extern constexpr Scheme twemproxy_scheme{
    .info = {.name = "twemproxy", .takes_hash = true},
    .key_hash = twemproxy_key_hash,
    .points = twemproxy_points,
};

}  // namespace gyre::placement
