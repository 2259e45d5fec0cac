#pragma once

#include <memory>
#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "base/time.h"
#include "gyre/status.h"
#include "routing/link.h"
#include "routing/report.h"

namespace gyre::routing {

/// One address, with what all the workers have said of it.
struct Node {
  Endpoint endpoint;
  std::vector<Health::Phase> phases;
  /// Never `ejected`, which is a matter for each cluster.
  ServerState state = ServerState::connecting;
  /// When it was last up, or was added.
  TimePoint down_since{};
  unsigned failures = 0;
  bool announced_down = false;
  std::string version;
  std::string error;
  std::string caveat;
  /// When it left the topology; empty while it is in it.
  std::optional<TimePoint> retired_at;

  [[nodiscard]] bool up() const { return state == ServerState::up; }
};

/// Gives addresses their ids. An id is reused only long after its address has gone, since workers
/// remember by id which writes may still land.
class Roster {
 public:
  explicit Roster(unsigned workers) : workers_(workers) {}

  /// Empty if every id is taken.
  [[nodiscard]] std::optional<ServerId> enlist(const std::string& address, TimePoint now);
  /// Retires all that are not marked in `kept`, and returns the others.
  [[nodiscard]] std::vector<Endpoint> keep_only(const std::vector<bool>& kept, TimePoint now);

  /// Returns the state that the server was in before.
  ServerState on_report(ServerReport report, TimePoint now);

  [[nodiscard]] std::size_t size() const { return nodes_.size(); }
  Node& operator[](ServerId id) { return nodes_[id]; }
  const Node& operator[](ServerId id) const { return nodes_[id]; }

 private:
  [[nodiscard]] std::optional<ServerId> free_id(TimePoint now);

  unsigned workers_;
  std::vector<Node> nodes_;
  std::unordered_map<std::string, ServerId> ids_;
};

}  // namespace gyre::routing
