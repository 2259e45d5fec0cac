#include "routing/cluster.h"

#include <algorithm>
#include <unordered_map>
#include <utility>

#include "base/long_work.h"
#include "base/random.h"
#include "routing/request.h"

namespace gyre::routing {

Cluster::Cluster(ClusterOptions options, unsigned workers) : options_(std::move(options)) {
  options_.servers.clear();
  auto layout = std::make_shared<Layout>();
  layout->hits = std::make_shared<std::vector<RankHits>>(workers);
  layout_ = std::move(layout);
}

Cluster::Member* Cluster::find(const Server& server) {
  for (Member& member : members_) {
    if (member.address == server.address) {
      return &member;
    }
  }
  for (Member& member : members_) {
    if (member.name == server.address) {
      return &member;
    }
  }
  return nullptr;
}

Result<void> Cluster::set_capacity(const Server& server, Duration ramp, const Scope& scope) {
  const bool fills_empty = std::none_of(members_.begin(), members_.end(), [](const Member& one) {
    return one.ramp.current() > 0 && !one.joining;
  });
  Member* member = find(server);
  if (member == nullptr) {
    if (const Result<Address> address = parse_address(server.address); !address) {
      return address.error();
    }
    if (server.capacity == 0) {
      return Error{Errc::invalid_argument,
                   "cluster '" + options_.name + "' has no server " + server.address};
    }
    const std::optional<ServerId> id = scope.roster.enlist(server.address, scope.now);
    if (!id) {
      return Error{Errc::overloaded, "65,535 addresses have been in use within ten minutes"};
    }
    member = &members_.emplace_back();
    member->id = *id;
    member->address = server.address;
    // Keys would go to a server that may not exist, so it joins the ring once it has answered.
    if (scope.used && scope.ejection.ejects() && !fills_empty && !scope.roster[*id].up()) {
      member->absent_since = scope.now;
      member->joining = true;
    }
  }
  const Member before = *member;
  if (!server.name.empty() && server.name != member->name) {
    // The name has moved to this address, and takes its keys along.
    for (Member& other : members_) {
      if (other.name == server.name) {
        member->ramp = std::exchange(other.ramp, Ramp());
        other.name.clear();
        member->absent_since.reset();
        member->joining = false;
      }
    }
    member->name = server.name;
  }
  member->ramp.retarget(server.capacity, ramp, scope.now);
  changed_ =
      changed_ || member->ramp.current() != before.ramp.current() || member->name != before.name;
  return {};
}

Result<void> Cluster::reconfigure(ClusterOptions options, const Scope& scope) {
  const std::vector<Server> servers = std::exchange(options.servers, {});
  changed_ = changed_ || options.placement != options_.placement || options.name != options_.name;
  options_ = std::move(options);
  const auto in_ring = [&] {
    std::vector<std::pair<ServerId, std::string>> order;
    for (const Member& member : members_) {
      order.emplace_back(member.id, member.name);
    }
    return order;
  };
  const auto before = in_ring();
  const Duration ramp = members_.empty() ? Duration::zero() : Duration(options_.ramp);
  const Scope first_fill{scope.roster, scope.ejection, scope.now, scope.used && !members_.empty()};

  std::unordered_map<std::string_view, std::size_t> places;
  for (const Server& server : servers) {
    if (!places.emplace(server.address, places.size()).second) {
      return Error{Errc::invalid_argument,
                   "cluster '" + options_.name + "' lists " + server.address + " twice"};
    }
    if (server.capacity > 0 || find(server) != nullptr) {
      if (Result<void> done = set_capacity(server, ramp, first_fill); !done) {
        return done;
      }
    }
  }
  // Some schemes depend on the order, so it follows the list; one that leaves keeps its neighbour.
  std::unordered_map<ServerId, std::size_t> rank;
  std::size_t last = 0;
  for (Member& member : members_) {
    if (const auto listed = places.find(member.address); listed != places.end()) {
      member.name = servers[listed->second].name;
      last = 2 * listed->second + 2;
      rank[member.id] = last - 1;
    } else {
      const std::uint32_t current = member.ramp.current();
      member.ramp.retarget(0, ramp, scope.now);
      changed_ = changed_ || member.ramp.current() != current;
      rank[member.id] = last;
    }
  }
  std::stable_sort(members_.begin(), members_.end(),
                   [&](const Member& a, const Member& b) { return rank[a.id] < rank[b.id]; });
  changed_ = changed_ || in_ring() != before;
  if (before.empty()) {
    for (Member& member : members_) {
      member.announced = member.ramp.current();
    }
  }
  return {};
}

Result<void> Cluster::check_targets() const {
  std::vector<Server> targets;
  bool ramping = false;
  for (const Member& member : members_) {
    ramping = ramping || member.ramp.moving();
    if (member.ramp.target() > 0) {
      targets.push_back({member.address, member.ramp.target(), member.name});
    }
  }
  if (!ramping || targets.empty()) {
    return Ring::check(options_.placement);
  }
  return Ring::check(targets, options_.placement);
}

TimePoint Cluster::ejection_time(const Node& node, const EjectionPolicy& policy) const {
  if (node.up() || !alive_since_) {
    return never;
  }
  if (policy.after_failures > 0 && node.failures >= policy.after_failures) {
    return node.down_since;
  }
  return policy.after ? std::max(node.down_since, *alive_since_) + *policy.after : never;
}

void Cluster::advance(const Scope& scope, std::vector<Event>& events) {
  const bool alive = std::any_of(members_.begin(), members_.end(), [&](const Member& member) {
    return member.ramp.current() > 0 && scope.roster[member.id].up();
  });
  alive_since_ = alive ? alive_since_.value_or(scope.now) : std::optional<TimePoint>();

  for (Member& member : members_) {
    const Node& node = scope.roster[member.id];
    changed_ = member.ramp.advance(scope.now, node.up()) || changed_;
    if (member.absent_since) {
      if (node.up() &&
          (member.joining || *member.absent_since + scope.ejection.at_least <= scope.now)) {
        if (!std::exchange(member.joining, false)) {
          events.push_back({Event::Kind::returned, options_.name, member.address, {}});
        }
        member.absent_since.reset();
        changed_ = changed_ || member.ramp.current() > 0;
      }
    } else if (member.ramp.current() > 0 && ejection_time(node, scope.ejection) <= scope.now) {
      member.absent_since = scope.now;
      changed_ = true;
      events.push_back({Event::Kind::ejected, options_.name, member.address, node.error});
    }
  }
}

TimePoint Cluster::next_deadline(const Scope& scope) const {
  TimePoint due = never;
  for (const Member& member : members_) {
    const Node& node = scope.roster[member.id];
    due = std::min(due, member.ramp.next_deadline());
    if (member.absent_since && node.up()) {
      due = std::min(due, *member.absent_since + scope.ejection.at_least);
    } else if (!member.absent_since && member.ramp.current() > 0) {
      due = std::min(due, ejection_time(node, scope.ejection));
    }
  }
  return due;
}

Result<Placement> Cluster::place() const {
  Placement placement;
  std::vector<Server> servers;
  std::vector<ServerIndex> absent;
  for (const Member& member : members_) {
    if (member.ramp.current() > 0) {
      if (member.absent_since) {
        absent.push_back(static_cast<ServerIndex>(servers.size()));
      }
      servers.push_back({member.address, member.ramp.current(), member.name});
      placement.ids.push_back(member.id);
    }
  }
  if (!servers.empty()) {
    Result<Ring> ring = Ring::build(servers, options_.placement, absent);
    if (!ring && ring.error().code == Errc::unavailable) {
      // Nobody is left to stand in.
      ring = Ring::build(servers, options_.placement);
    }
    if (!ring) {
      return Error{ring.error().code, "cluster '" + options_.name + "': " + ring.error().message};
    }
    placement.ring = std::move(*ring);
  }
  return placement;
}

Result<void> Cluster::rebuild(History::Step step, History::Effects& effects) {
  changed_ = false;
  Result<Placement> placement = place();
  if (!placement) {
    return placement.error();
  }
  auto layout = std::make_shared<Layout>();
  layout->name = options_.name;
  layout->placement = std::move(*placement);
  layout->hits = layout_->hits;

  std::fill(effects.former.begin(), effects.former.end(), false);
  if (step.epoch > 0) {
    step.ejected.assign(effects.former.size(), false);
    for (const Member& member : members_) {
      step.ejected[member.id] = member.absent_since && member.ramp.current() > 0;
    }
    layout->history =
        layout_->history.advance(layout_->placement, layout->placement, step, effects);
  }
  formers_ = effects.former;
  layout_ = std::move(layout);
  fingerprint_.reset();
  shares_.reset();
  return {};
}

void Cluster::announce(std::vector<Event>& events) {
  for (Member& member : members_) {
    const std::uint32_t current = member.ramp.current();
    if (member.ramp.moving() || member.joining || current == member.announced) {
      continue;
    }
    member.announced = current;
    events.push_back({current == 0 ? Event::Kind::left : Event::Kind::resized, options_.name,
                      member.address, current == 0 ? "" : "capacity " + std::to_string(current)});
  }
  std::erase_if(members_, [&](const Member& member) {
    const std::vector<ServerId>& placed = layout_->placement.ids;
    return member.ramp.current() == 0 && member.ramp.target() == 0 &&
           std::find(placed.begin(), placed.end(), member.id) == placed.end() &&
           !(member.id < formers_.size() && formers_[member.id]);
  });
}

ClusterStatus Cluster::status(const Roster& roster) const {
  const Placement& placement = layout_->placement;
  if (!shares_) {
    shares_ = placement.ring ? placement.ring->shares() : std::vector<double>();
  }
  std::unordered_map<ServerId, double> share_of;
  for (std::size_t i = 0; i < shares_->size(); ++i) {
    share_of[placement.ids[i]] = (*shares_)[i];
  }
  ClusterStatus status{options_.name,
                       options_.priority,
                       options_.zone,
                       options_.placement.scheme,
                       options_.placement.replicas,
                       {},
                       {}};
  const auto read = [](const std::atomic<std::int64_t>& gauge) {
    return static_cast<std::uint64_t>(std::max<std::int64_t>(0, gauge.load()));
  };
  for (const Member& member : members_) {
    const Node& node = roster[member.id];
    const ServerGauges& gauges = *node.endpoint.gauges;
    const bool ejected = member.absent_since && !member.joining;
    status.servers.push_back({
        .address = member.address,
        .name = member.name,
        .state = ejected ? ServerState::ejected : node.state,
        .current = member.ramp.current(),
        .target = member.ramp.target(),
        .ramp = std::chrono::duration_cast<std::chrono::milliseconds>(member.ramp.interval()),
        .share = share_of[member.id],
        .handing_over = !ejected && member.id < formers_.size() && formers_[member.id],
        .journal_keys = read(gauges.journal_keys),
        .needs_flush = read(gauges.needs_flush) > 0,
        .late_keys = read(gauges.late_keys),
        .fences = read(gauges.fences),
        .version = node.version,
        .error = node.error,
        .caveat = node.caveat,
    });
  }
  for (const RankHits& hits : *layout_->hits) {
    for (std::size_t rank = 0; rank < status.hits_by_rank.size(); ++rank) {
      status.hits_by_rank[rank] += hits.by_rank[rank].get();
    }
  }
  return status;
}

std::uint64_t Cluster::fingerprint() const {
  const std::optional<Ring>& ring = layout_->placement.ring;
  if (!ring) {
    return 0;
  }
  if (!fingerprint_) {
    std::vector<std::uint64_t> addresses;
    for (const Server& server : ring->servers()) {
      addresses.push_back(hash_key(server.address));
    }
    std::uint64_t sum = ring->circle();
    for (std::size_t i = 0; i < ring->arc_count(); ++i) {
      note_long_work(i);
      const Ring::Arc arc = ring->arc(i);
      std::uint64_t mixed = arc.first;
      for (const ServerIndex owner : arc.owners) {
        mixed = Random(mixed ^ addresses[owner]).next();
      }
      sum += mixed;
    }
    fingerprint_ = sum;
  }
  return *fingerprint_;
}

}  // namespace gyre::routing
