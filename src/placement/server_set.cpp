#include "placement/server_set.h"

#include <unordered_set>

#include "placement/text.h"

namespace gyre::placement {

Result<ServerSet> ServerSet::of(std::span<const Server> servers) {
  const auto refuse = [](std::string cause) {
    return Error{Errc::invalid_argument, std::move(cause)};
  };
  if (servers.empty()) {
    return refuse("there are no servers; list at least one");
  }
  if (servers.size() > servers_max) {
    return refuse(std::to_string(servers.size()) + " servers are more than the limit of " +
                  std::to_string(servers_max) + "; split them into clusters");
  }
  ServerSet set{servers};
  std::unordered_set<std::string_view> addresses(servers.size());
  std::unordered_set<std::string_view> identities(servers.size());
  for (std::size_t i = 0; i < servers.size(); ++i) {
    const Server& server = servers[i];
    if (server.address.empty()) {
      return refuse("server " + std::to_string(i + 1) + " has an empty address; give it one");
    }
    if (!addresses.insert(server.address).second) {
      return refuse("duplicate server " + quote(server.address) + "; list it once");
    }
    if (!identities.insert(server.identity()).second) {
      return refuse("duplicate name " + quote(server.identity()) + "; give each server its own");
    }
    if (server.capacity != 0) {
      set.with_capacity.push_back(static_cast<ServerIndex>(i));
      set.total_capacity += server.capacity;
    }
  }
  if (set.with_capacity.empty()) {
    return refuse("no server has capacity; give at least one a capacity above 0");
  }
  return set;
}

}  // namespace gyre::placement
