#pragma once

#include <string>
#include <vector>

#include "admin/monitor.h"

// What the status page shows, for a terminal.
namespace gyre::cli {

std::string format_status(const admin::Snapshot& snapshot);
std::string format_locations(const std::vector<Location>& locations);

/// How a cluster is introduced, here and by `gyre check`.
std::string format_cluster_heading(const ClusterStatus& cluster);

}  // namespace gyre::cli
