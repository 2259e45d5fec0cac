#pragma once

#include <vector>

#include "placement/points.h"

namespace gyre::placement {

/// The servers with capacity, in list order, as libmemcached spells them.
std::vector<NamedServer> libmemcached_names(const ServerSet& set);

Points libmemcached_points(const ServerSet& set, const RingOptions& options);

}  // namespace gyre::placement
