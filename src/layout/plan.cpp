#include "layout/plan.h"

#include <algorithm>
#include <tuple>

namespace gyre::layout {
namespace {

auto destination_of(const PlannedCluster& cluster) {
  std::vector<std::tuple<std::string_view, std::string_view, std::uint32_t, Presence>> servers;
  for (const PlannedServer& server : cluster.servers) {
    if (server.target > 0) {
      servers.emplace_back(server.address, server.name, server.target, server.presence);
    }
  }
  return servers;
}

}  // namespace

bool same_destination(const Plan& a, const Plan& b) {
  return std::equal(a.begin(), a.end(), b.begin(), b.end(), [](const auto& one, const auto& other) {
    return one.id == other.id && one.placement == other.placement &&
           destination_of(one) == destination_of(other);
  });
}

bool is_ramping(const Plan& plan) {
  return std::any_of(plan.begin(), plan.end(), [](const PlannedCluster& cluster) {
    return std::any_of(cluster.servers.begin(), cluster.servers.end(),
                       [](const PlannedServer& one) { return one.current != one.target; });
  });
}

std::size_t copies_in(const Plan& plan) {
  std::size_t copies = 0;
  for (const PlannedCluster& cluster : plan) {
    copies += std::min<std::size_t>(cluster.placement.replicas, destination_of(cluster).size());
  }
  return copies;
}

}  // namespace gyre::layout
