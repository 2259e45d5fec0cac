#include <algorithm>
#include <utility>
#include <vector>

#include "routing/backend.h"

namespace gyre::routing {

using Phase = Health::Phase;

void Backend::serve(const Endpoint& endpoint) {
  const bool begins = !in_service_;
  if (begins) {
    health_ = Health(context_.settings.health, context_.random.next());
    identity_ = Identity();
    fences_.raise();
    empty_in_.reset();
    reported_.reset();
    error_.clear();
    in_service_ = true;
  }
  if (endpoint.gauges != endpoint_.gauges) {
    gauged_ = {};
  }
  const bool gains = begins || endpoint.last_gain != endpoint_.last_gain;
  endpoint_ = endpoint;
  if (empty_in_ && endpoint.last_loss > *empty_in_) {
    empty_in_.reset();
  }
  if (gains) {
    fences_.on_gain(endpoint.last_gain);
    owe_work();
  }
  if (begins) {
    connect();
    publish();
  }
}

// Every arc that it gains later is fenced, so what it has missed no longer matters.
void Backend::retire() {
  in_service_ = false;
  access_ = Access::none;
  needs_flush_ = false;
  journal_.clear();
  late_writes_.close_links();
  publish_gauges();
  context_.wake_at(context_.now);
}

void Backend::end_retirement() {
  if (!in_service_ && link_) {
    fail({}, true);
  }
}

void Backend::connect() {
  link_ = context_.network.connect(endpoint_, *this);
  progress_at_ = context_.now;
  owes_work_ = true;
  context_.wake_at(reply_deadline());
}

void Backend::on_facts(const ServerFacts& facts) {
  const bool greeting = !greeted_;
  if (greeting) {
    on_greeting(facts);
  }
  if (identity_.on_update(facts, context_.now) && !empty_in_ && fences_.any()) {
    fences_.raise();
    owe_work();
  }
  heard_at_ = progress_at_ = watched_at_ = context_.now;
  if (greeting && in_service_) {
    late_writes_.on_server_answers();
    health_.on_greeted(context_.now);
    context_.wake_at(context_.now);
    follow_health();
  }
}

void Backend::on_greeting(const ServerFacts& facts) {
  greeted_ = true;
  const Identity::Change change =
      identity_.on_greeting(endpoint_.address, facts, heard_at_, context_.now);
  if (facts.items == 0U || change == Identity::Change::restarted) {
    on_emptied();
  } else if (change == Identity::Change::replaced) {
    empty_in_.reset();
    fences_.fence_all(context_.topology->epoch);
  } else {
    // A restart within a second or two of the last looks like none.
    fences_.test_numbering();
  }
  owes_work_ = true;
}

void Backend::on_emptied() {
  fences_.exempt_through(context_.topology->epoch);
  empty_in_ = context_.topology->epoch;
  needs_flush_ = false;
}

void Backend::on_failure(std::string_view cause) { fail(std::string(cause), false); }

void Backend::fail(std::string cause, bool link_open) {
  const bool idle = pending_.empty() && greeted_;
  Fifo<Pending> lost = std::move(pending_);
  access_ = Access::none;
  greeted_ = false;
  ++generation_;
  replays_in_flight_ = flushes_in_flight_ = 0;
  late_writes_.on_server_silent();
  account_for_lost(lost, link_open);

  if (in_service_) {
    if (health_.failures() == 0) {
      context_.meter.server_failures.add();
    }
    error_ = std::move(cause);
    health_.on_failure(context_.now, idle);
    follow_health();
  }
  // Last, because the waiters act at once on what this server now offers.
  while (!lost.empty()) {
    if (const Pending pending = lost.pop(); pending.waiter != nullptr) {
      pending.waiter->on_reply(pending.tag,
                               {.outcome = pending.left ? Outcome::lost : Outcome::not_sent});
    }
  }
}

void Backend::account_for_lost(Fifo<Pending>& lost, bool link_open) {
  const std::size_t sent = lost.size() - link_->cut_off(late_writes_.begin_drain());
  std::vector<std::string> may_land;
  std::vector<std::string> unsettled;
  std::size_t replies_owed = 0;
  for (std::size_t i = 0; i < lost.size(); ++i) {
    Pending& pending = lost[i];
    pending.left = i < sent;
    const std::string key =
        pending.purpose == Purpose::request ? std::string(pending.key) : own_keys_.pop();
    const bool lands = pending.left && pending.stores;
    if (pending.purpose == Purpose::sentinel) {
      if (pending.verb == Verb::store) {
        fences_.on_sentinel(std::nullopt);
      }
    } else if (pending.verb == Verb::flush) {
      skip_flush();
    } else if (pending.must_apply || lands || pending.purpose == Purpose::settle) {
      skip_write(key);
      if (pending.purpose == Purpose::settle) {
        unsettled.push_back(key);
      } else if (lands && context_.settings.safeguards.late_writes) {
        may_land.push_back(key);
        replies_owed = i + 1;
      }
    }
  }
  if (!link_open || !in_service_) {
    link_.reset();
  }
  late_writes_.drain(std::move(link_), replies_owed, std::move(may_land));
  for (const std::string& key : unsettled) {
    late_writes_.end_doubt(key);
  }
  publish_gauges();
}

void Backend::follow_health() {
  if (!in_service_) {
    return;
  }
  if (winding_up_) {
    health_.waive_probation(context_.now);
  }
  const Health::Action action = health_.step(context_.now);
  if (action == Health::Action::connect) {
    connect();
  } else if (action == Health::Action::probe) {
    send_own({.verb = Verb::noop}, Purpose::probe);
  }
  if (health_.phase() == Phase::catching_up) {
    send_owed({});
    replay();
    if (journal_.empty() && replays_in_flight_ == 0) {
      const bool was_away = health_.failures() > 1;
      health_.on_caught_up(context_.now);
      error_.clear();
      if (was_away) {
        context_.hurry_all();
      }
    }
  }
  context_.wake_at(health_.next_deadline());
  publish();
}

void Backend::publish() {
  const Phase phase = health_.phase();
  if (phase == Phase::up || phase == Phase::starting) {
    access_ = Access::ready;
  } else {
    access_ = phase == Phase::down || phase == Phase::probing ? Access::none : Access::last_resort;
  }
  if (const std::pair state(phase, health_.failures()); state != reported_) {
    reported_ = state;
    context_.reports.on_report({endpoint_.id, context_.worker, phase, health_.failures(),
                                identity_.facts().version, error_, identity_.caveat()});
  }
}

void Backend::publish_gauges() {
  const auto update = [](std::atomic<std::int64_t>& gauge, std::int64_t& shown, std::size_t value) {
    if (const auto actual = static_cast<std::int64_t>(value); actual != shown) {
      gauge.fetch_add(actual - std::exchange(shown, actual), std::memory_order_relaxed);
    }
  };
  ServerGauges& gauges = *endpoint_.gauges;
  update(gauges.journal_keys, gauged_.journal_keys, journal_.size() + replays_in_flight_);
  update(gauges.needs_flush, gauged_.needs_flush, needs_flush_ ? 1 : 0);
  update(gauges.late_keys, gauged_.late_keys, late_writes_.size());
  update(gauges.fences, gauged_.fences, fences_.size());
  context_.meter.journal_bytes.set(context_.journal_bytes);
}

void Backend::hurry() {
  if (in_service_) {
    health_.hurry();
    context_.wake_at(health_.next_deadline());
  }
}

void Backend::wind_up() {
  winding_up_ = true;
  if (in_service_ && (unreplayed() > 0 || needs_flush_)) {
    health_.probe_now(context_.now);
    follow_health();
  }
}

std::size_t Backend::unreplayed() const {
  return in_service_ ? std::max(journal_.size() + replays_in_flight_, late_writes_.size()) : 0;
}

bool Backend::busy() const {
  return link_ && (!pending_.empty() || unreplayed() > 0 || needs_flush_);
}

// Nine tenths of the time allowed. The rest is a grace that starts only when we have looked, so
// that a pause of our own is not blamed on the server.
TimePoint Backend::reply_deadline() const {
  const Settings& settings = context_.settings;
  if (!link_ || (greeted_ && pending_.empty())) {
    return never;
  }
  const Duration grace = settings.timeout / 10;
  if (!greeted_) {
    // A first connection may include a name lookup, and any may include a TLS handshake.
    const bool patient = health_.phase() != Phase::retrying;
    return progress_at_ + (patient ? settings.queue_timeout : settings.timeout) - grace;
  }
  return std::min(progress_at_ + settings.timeout,
                  pending_.front().sent_at + settings.queue_timeout) -
         grace;
}

bool Backend::timed_out() {
  const TimePoint deadline = reply_deadline();
  if (deadline > context_.now) {
    grace_until_ = never;
    context_.wake_at(deadline);
    return false;
  }
  if (grace_until_ == never) {
    grace_until_ = context_.now + context_.settings.timeout / 10;
  }
  if (context_.now < grace_until_) {
    context_.wake_at(grace_until_);
    return false;
  }
  grace_until_ = never;
  return true;
}

bool Backend::watches_numbering() const {
  return identity_.facts().renumbers && fences_.any() && !empty_in_;
}

TimePoint Backend::chore_deadline() const {
  const Settings& settings = context_.settings;
  return watches_numbering() ? watched_at_ + settings.watch_interval
                             : progress_at_ + settings.ping_after;
}

void Backend::tick() {
  if (timed_out()) {
    fail(greeted_ ? "it did not reply in time" : "it did not answer a new connection in time",
         true);
  }
  if (!in_service_) {
    if (pending_.empty()) {
      link_.reset();
      greeted_ = false;
    } else {
      context_.wake_at(context_.now + context_.settings.timeout);
    }
    return;
  }
  follow_health();
  for (const std::string& key : late_writes_.take_settled()) {
    settle(key);
  }
  context_.wake_at(late_writes_.next_deadline());
  if (!greeted_) {
    return;
  }
  // A server on probation is spared the flush, since it may not stay.
  if (health_.phase() == Phase::up) {
    send_owed({});
  }
  replay();
  // A little early, so that many servers share one turn.
  if (chore_deadline() <= context_.now + context_.settings.watch_interval / 8) {
    watched_at_ = context_.now;
    if (watches_numbering() || pending_.empty()) {
      send_own({.verb = watches_numbering() ? Verb::stats : Verb::noop}, Purpose::tidy);
    }
  }
  context_.wake_at(std::max(chore_deadline(), context_.now + context_.settings.watch_interval / 8));
}

}  // namespace gyre::routing
