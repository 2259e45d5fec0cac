#include "cache/discovery.h"

#include <algorithm>
#include <set>

#include "net/socket.h"

namespace gyre {

std::vector<Server> Discovery::update(const std::vector<std::string>& addresses, TimePoint now) {
  std::vector<Server> changes;
  std::set<std::string> present;
  for (const std::string& host : addresses) {
    const std::string address = net::join_host_and_port(host, service_.port);
    present.insert(address);
    if (gone_since_.insert_or_assign(address, never).second) {
      changes.push_back({address});
    }
  }
  for (auto server = gone_since_.begin(); server != gone_since_.end();) {
    auto& [address, since] = *server;
    if (!addresses.empty() && !present.contains(address)) {
      since = std::min(since, now);
    }
    if (since != never && since + grace_ <= now) {
      changes.push_back({address, 0});
      server = gone_since_.erase(server);
    } else {
      ++server;
    }
  }
  return changes;
}

TimePoint Discovery::next_deadline() const {
  TimePoint earliest = never;
  for (const auto& [address, since] : gone_since_) {
    earliest = std::min(earliest, since);
  }
  return earliest == never ? never : earliest + grace_;
}

std::vector<Server> Discovery::servers() const {
  std::vector<Server> servers;
  for (const auto& [address, since] : gone_since_) {
    servers.push_back({address});
  }
  return servers;
}

}  // namespace gyre
