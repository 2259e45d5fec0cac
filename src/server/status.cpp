#include "server/status.h"

#include <cstdlib>
#include <string_view>

namespace gyre::server {
namespace {

/// memcached's clock lags by up to two seconds even when its host's is right.
constexpr std::int64_t tolerated_offset = 5;

ServerState state_in(Health::Phase phase) {
  switch (phase) {
    case Health::Phase::starting:
      return ServerState::connecting;
    case Health::Phase::up:
      return ServerState::up;
    case Health::Phase::probation:
    case Health::Phase::catching_up:
      return ServerState::recovering;
    default:
      return ServerState::down;
  }
}

std::string_view caveat_of(const ServerFacts& facts, const Freshness& freshness,
                           bool has_shared_fence) {
  if (facts.is_proxy()) {
    return "it is a proxy, so gyre cannot tell its old items from its new ones, and an old value "
           "can come back after a resize or an ejection; list the memcached servers behind it "
           "instead";
  }
  if (!facts.cas_enabled) {
    return "CAS is off, so an old value can come back after a resize, an ejection or a flush, and "
           "cas always fails; start memcached without -C";
  }
  if (freshness.fence_refused()) {
    return "it has no memory left for the small item that sets its fence, so the keys that moved "
           "to "
           "it miss until it accepts a write; give it more memory, or start memcached without -M";
  }
  if (!(freshness.fence_in_force() || has_shared_fence) || !facts.renumbers) {
    return {};
  }
  if (facts.extstore) {
    return "it may hold old items from before keys moved to it, and this memcached can make one "
           "look new for up to a second; upgrade to 1.6.24, or start it without extstore and with "
           "-o slab_automove=0";
  }
  if (facts.moves_slabs) {
    return "it may hold old items from before keys moved to it, and this memcached can make one "
           "look new for up to a second; upgrade to 1.6.24, or start it with -o slab_automove=0";
  }
  return {};
}

}  // namespace

void StatusPublisher::attach(const Endpoint& endpoint) {
  if (endpoint.gauges != gauges_) {
    show({});
    gauges_ = endpoint.gauges;
    id_ = endpoint.id;
    reported_.reset();
  }
}

void StatusPublisher::read_clock(const Identity& identity) {
  // A proxy's clock says nothing of the servers behind it.
  const std::int64_t offset = identity.facts().unix_time - environment_.unix_time();
  const bool far_off = std::abs(offset) > tolerated_offset && !identity.facts().is_proxy();
  clock_offset_ = std::chrono::seconds(far_off ? offset : 0);
}

void StatusPublisher::report(const Connection& connection, const Freshness& freshness,
                             bool has_shared_fence, std::optional<ServerId> alias_of) {
  const Identity& identity = connection.identity();
  const ServerState state = state_in(connection.health().phase());
  const unsigned failures = connection.health().failures();
  const std::string_view caveat =
      identity.known() && !alias_of ? caveat_of(identity.facts(), freshness, has_shared_fence) : "";
  if (reported_ && reported_->state == state && reported_->failures == failures &&
      reported_->caveat == caveat && reported_->alias_of == alias_of &&
      reported_->clock_offset == clock_offset_ && reported_->version == identity.facts().version) {
    return;
  }
  reported_ = {id_,
               environment_.worker,
               state,
               failures,
               identity.facts().version,
               connection.error(),
               std::string(caveat),
               clock_offset_,
               alias_of};
  environment_.reports.on_report(*reported_);
}

void StatusPublisher::update_gauges(const Freshness& freshness, std::size_t keys_in_work) {
  show({static_cast<std::int64_t>(freshness.journal().size() + keys_in_work),
        freshness.needs_flush() ? 1 : 0, static_cast<std::int64_t>(freshness.late_writes().size()),
        static_cast<std::int64_t>(freshness.fences().size())});
  environment_.meter.journal_bytes.set(environment_.journal_bytes);
}

void StatusPublisher::show(const Shown& next) {
  const auto update = [](std::atomic<std::int64_t>& gauge, std::int64_t from, std::int64_t to) {
    if (from != to) {
      gauge.fetch_add(to - from, std::memory_order_relaxed);
    }
  };
  if (gauges_) {
    update(gauges_->journal_keys, shown_.journal_keys, next.journal_keys);
    update(gauges_->needs_flush, shown_.needs_flush, next.needs_flush);
    update(gauges_->late_keys, shown_.late_keys, next.late_keys);
    update(gauges_->fences, shown_.fences, next.fences);
  }
  shown_ = next;
}

}  // namespace gyre::server
