#pragma once

#include <string_view>
#include <vector>

#include "placement/points.h"

namespace gyre::placement {

/// The servers with capacity, as twemproxy spells and sorts them: shorter names first.
std::vector<NamedServer> twemproxy_names(const ServerSet& set);

/// The hash that the options choose, or else twemproxy's default.
std::string_view twemproxy_hash_name(const RingOptions& options);

}  // namespace gyre::placement
