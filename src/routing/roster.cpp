#include "routing/roster.h"

#include <algorithm>
#include <limits>
#include <utility>

namespace gyre::routing {
namespace {

constexpr Duration id_kept_for = std::chrono::minutes(10);

ServerState state_of(const std::vector<Health::Phase>& phases) {
  using enum Health::Phase;
  const auto count = [&](Health::Phase phase) {
    return static_cast<std::size_t>(std::count(phases.begin(), phases.end(), phase));
  };
  if (count(up) == phases.size()) {
    return ServerState::up;
  }
  if (count(down) + count(probing) + count(retrying) > 0) {
    return ServerState::down;
  }
  return count(starting) > 0 ? ServerState::connecting : ServerState::recovering;
}

}  // namespace

std::optional<ServerId> Roster::free_id(TimePoint now) {
  for (const Node& node : nodes_) {
    if (node.retired_at && now - *node.retired_at >= id_kept_for) {
      ids_.erase(node.endpoint.address);
      return node.endpoint.id;
    }
  }
  if (nodes_.size() >= std::numeric_limits<ServerId>::max()) {
    return std::nullopt;
  }
  nodes_.emplace_back();
  return static_cast<ServerId>(nodes_.size() - 1);
}

std::optional<ServerId> Roster::enlist(const std::string& address, TimePoint now) {
  const auto known = ids_.find(address);
  if (known != ids_.end() && !nodes_[known->second].retired_at) {
    return known->second;
  }
  const std::optional<ServerId> id = known != ids_.end() ? known->second : free_id(now);
  if (id) {
    ids_[address] = *id;
    Node& node = nodes_[*id] = Node();
    node.endpoint.id = *id;
    node.endpoint.address = address;
    node.endpoint.gauges = std::make_shared<ServerGauges>();
    node.phases.assign(workers_, Health::Phase::starting);
    node.down_since = now;
  }
  return id;
}

std::vector<Endpoint> Roster::keep_only(const std::vector<bool>& kept, TimePoint now) {
  std::vector<Endpoint> endpoints;
  for (Node& node : nodes_) {
    if (kept[node.endpoint.id]) {
      endpoints.push_back(node.endpoint);
    } else if (!node.retired_at) {
      node.retired_at = now;
    }
  }
  return endpoints;
}

ServerState Roster::on_report(ServerReport report, TimePoint now) {
  Node& node = nodes_[report.server];
  node.phases[report.worker] = report.phase;
  const ServerState before = std::exchange(node.state, state_of(node.phases));
  if (before == ServerState::up) {
    node.down_since = now;
  }
  node.failures = node.up() ? 0 : std::max(node.failures, report.failures);
  if (node.up() || !report.error.empty()) {
    node.error = std::move(report.error);
  }
  if (!report.version.empty()) {
    node.version = std::move(report.version);
    node.caveat = std::move(report.caveat);
  }
  return before;
}

}  // namespace gyre::routing
