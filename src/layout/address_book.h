#pragma once

#include <memory>
#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "base/time.h"
#include "gyre/status.h"
#include "layout/endpoint.h"
#include "layout/report.h"

namespace gyre::layout {

/// One address, with what all the workers have said of it.
struct KnownServer {
  Endpoint endpoint;
  /// The latest of each worker.
  std::vector<ServerReport> reports;
  /// Never `ejected`, which is a matter for each cluster.
  ServerState state = ServerState::connecting;
  /// When it was last up, or was added.
  TimePoint down_since{};
  unsigned failures = 0;
  bool announced_down = false;
  /// It has ceased to get the writes of some keys, perhaps before it last left the topology.
  bool has_lost_keys = false;
  std::string version;
  std::string error;
  std::string caveat;
  std::chrono::seconds clock_offset{0};
  /// What has been said in warnings, so that each is given once.
  bool warned_of_clock = false;
  std::optional<ServerId> warned_of_alias;
  /// When it left the topology; empty while it is in it.
  std::optional<TimePoint> retired_at;

  [[nodiscard]] bool up() const { return state == ServerState::up; }
};

/// Gives addresses their ids. An id is reused only long after its address has gone, since workers
/// remember by id which writes may still land.
class AddressBook {
 public:
  explicit AddressBook(unsigned workers) : workers_(workers) {}

  /// Empty if every id is taken.
  [[nodiscard]] std::optional<ServerId> add(const std::string& address, TimePoint now);
  [[nodiscard]] std::optional<ServerId> find(const std::string& address) const {
    const auto found = ids_.find(address);
    return found == ids_.end() ? std::nullopt : std::optional(found->second);
  }
  /// Retires all that are not marked in `kept`, and returns the others.
  [[nodiscard]] std::vector<Endpoint> keep_only(const std::vector<bool>& kept, TimePoint now);

  /// Returns the state that the server was in before.
  ServerState on_report(ServerReport report, TimePoint now);

  /// Whether every worker has found that the two addresses lead to one memcached.
  [[nodiscard]] bool same_server(ServerId a, ServerId b) const;
  /// By id: the lowest id in use that is the same server.
  [[nodiscard]] std::vector<ServerId> first_aliases() const;

  [[nodiscard]] std::size_t size() const { return servers_.size(); }
  KnownServer& operator[](ServerId id) { return servers_[id]; }
  const KnownServer& operator[](ServerId id) const { return servers_[id]; }

 private:
  [[nodiscard]] std::optional<ServerId> free_id(TimePoint now);

  unsigned workers_;
  std::vector<KnownServer> servers_;
  std::unordered_map<std::string, ServerId> ids_;
};

}  // namespace gyre::layout
