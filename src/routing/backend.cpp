#include "routing/backend.h"

namespace gyre::routing {
namespace {

constexpr std::string_view sentinel_key = "gyre:fence";
/// Keeps a long journal from holding up the requests behind it.
constexpr std::size_t replay_window = 512;

}  // namespace

Backend::Backend(Context& context)
    : context_(context),
      fences_(context.settings.max_fences),
      late_writes_(context),
      journal_(context.journal_bytes),
      health_(context.settings.health, context.random.next()) {}

Backend::Access Backend::write_access() const {
  if (access_ == Access::none || (!late_writes_.empty() && late_writes_.full()) ||
      link_->queued_bytes() > 2 * context_.settings.queue_bytes) {
    return Access::none;
  }
  return health_.phase() == Health::Phase::catching_up ? Access::ready : access_;
}

void Backend::transmit(const Command& command, Purpose purpose, Waiter* waiter, std::uint32_t tag) {
  if (pending_.empty() && greeted_) {
    progress_at_ = context_.now;
    context_.wake_at(context_.now + context_.settings.timeout * 9 / 10);
  }
  const bool reads = command.verb == Verb::get;
  Pending& pending = pending_.append();
  pending.waiter = waiter;
  pending.key = command.key;
  pending.sent_at = context_.now;
  pending.tag = tag;
  pending.purpose = purpose;
  pending.verb = command.verb;
  pending.must_apply = reads
                           ? command.ttl && !command.vivify
                           : command.mode == Mode::set && !command.compare && !command.key.empty();
  pending.stores =
      command.verb == Verb::store || command.verb == Verb::arithmetic || command.vivify.has_value();
  pending.wastes_lease = reads && !command.asks_for(ask::lease | ask::cas);
  pending.left = false;
  flushes_in_flight_ += command.verb == Verb::flush ? 1 : 0;
  link_->send(command);
}

void Backend::send_own(const Command& command, Purpose purpose) {
  own_keys_.push(std::string(command.key));
  transmit(command, purpose, nullptr, 0);
}

void Backend::send_owed(std::string_view key) {
  if (needs_flush_) {
    needs_flush_ = false;
    send_own({.verb = Verb::flush}, Purpose::tidy);
    // A flush can be refused, and a later delayed one can undo it.
    fences_.fence_all(context_.topology->epoch);
  }
  if (fences_.take_sentinel()) {
    send_own({.verb = Verb::store, .key = sentinel_key, .ttl = 60}, Purpose::sentinel);
    send_own({.verb = Verb::remove, .key = sentinel_key}, Purpose::sentinel);
  }
  if (journal_.take(key)) {
    ++replays_in_flight_;
    send_own({.verb = Verb::remove, .key = key}, Purpose::replay);
  }
  owes_work_ = !journal_.empty();
  publish_gauges();
}

void Backend::owe_work() {
  owes_work_ = true;
  if (greeted_) {
    context_.wake_at(context_.now);
  }
  publish_gauges();
}

void Backend::replay() {
  while (!journal_.empty() && replays_in_flight_ < replay_window) {
    ++replays_in_flight_;
    send_own({.verb = Verb::remove, .key = journal_.take_any()}, Purpose::replay);
  }
  publish_gauges();
}

void Backend::skip_write(std::string_view key) {
  if (in_service_ && !needs_flush_ && context_.settings.safeguards.journal) {
    journal_.add(key);
    owe_work();
    context_.enforce_journal_budget();
  }
}

void Backend::skip_flush() {
  if (in_service_) {
    journal_.clear();
    needs_flush_ = true;
    owe_work();
  }
}

void Backend::overflow_journal() {
  context_.meter.journal_overflows.add();
  journal_.clear();
  if (context_.settings.safeguards.flush_on_overflow) {
    skip_flush();
  }
}

void Backend::discard(std::string_view key, std::optional<std::uint64_t> cas) {
  if (access_ == Access::none) {
    skip_write(key);
  } else {
    send_own({.verb = Verb::remove, .key = key, .compare = cas}, Purpose::tidy);
  }
}

// Looks before it deletes, so that a value confirmed since the doubt began is kept.
void Backend::settle(std::string_view key) {
  if (access_ == Access::none) {
    skip_write(key);
    late_writes_.end_doubt(key);
  } else {
    send_own({.asks = ask::no_bump, .key = key}, Purpose::settle);
  }
}

bool Backend::vouches_for(std::string_view key) const {
  if (health_.phase() != Health::Phase::up || owes_work_ || flushes_in_flight_ > 0 || doubts(key) ||
      context_.now - heard_at_ > context_.settings.timeout) {
    return false;
  }
  return !fences_.any() ||
         !fences_.covers(context_.topology->holder_since(endpoint_.id, key).value_or(~Epoch{0}));
}

Duration Backend::silence() const {
  return pending_.empty() ? Duration::zero() : context_.now - progress_at_;
}

bool Backend::admits(std::string_view key, std::uint64_t cas) const {
  if (!late_writes_.empty() && !late_writes_.admits(key, cas)) {
    return false;
  }
  if (fences_.clears_all(cas) || !identity_.facts().cas_enabled ||
      !context_.settings.safeguards.fences) {
    return true;
  }
  const std::optional<Epoch> since = context_.topology->holder_since(endpoint_.id, key);
  return since && fences_.admits(*since, cas);
}

bool Backend::vet_hit(const Pending& pending, const Reply& reply) {
  if (!admits(pending.key, reply.cas)) [[unlikely]] {
    context_.meter.stale_stopped.add();
    discard(pending.key, reply.cas);
    return false;
  }
  // Any get of a stale item takes its lease. Marking it stale again frees that for a real taker.
  if (reply.won && reply.stale && pending.wastes_lease) [[unlikely]] {
    send_own(
        {.verb = Verb::remove, .asks = ask::invalidate, .key = pending.key, .compare = reply.cas},
        Purpose::tidy);
  }
  return true;
}

void Backend::note_write(const Pending& pending, const Reply& reply) {
  if (pending.verb == Verb::flush) {
    --flushes_in_flight_;
    if (reply.ok()) {
      empty_in_ = context_.topology->epoch;
    } else if (pending.purpose == Purpose::request) {
      fences_.fence_all(context_.topology->epoch);
      owe_work();
    }
  } else if (reply.ok() && pending.stores && pending.verb != Verb::get && !late_writes_.empty()) {
    late_writes_.on_stored(pending.key, reply.cas);
  } else if (!reply.decided() && pending.must_apply) {
    // Reads are already on their way behind the refused write, and may find the old item.
    late_writes_.begin_doubt(pending.key);
    settle(pending.key);
  }
}

void Backend::on_reply(const Reply& reply) {
  heard_at_ = progress_at_ = context_.now;
  if (pending_.front().purpose != Purpose::request) [[unlikely]] {
    if (!reply.decided() && pending_.front().verb == Verb::remove) {
      fail("it refused a delete: " + std::string(reply.value), true);
      return;
    }
    Pending own = pending_.pop();
    on_own_reply(own, reply);
    return;
  }
  const Pending pending = pending_.pop();
  if (pending.verb != Verb::get || !reply.decided()) {
    note_write(pending, reply);
  } else if (reply.ok() && !vet_hit(pending, reply)) {
    pending.waiter->on_reply(pending.tag, {.outcome = Outcome::miss});
    return;
  }
  pending.waiter->on_reply(pending.tag, reply);
}

void Backend::on_own_reply(Pending& pending, const Reply& reply) {
  const std::string key = own_keys_.pop();
  pending.key = key;
  switch (pending.purpose) {
    case Purpose::replay:
      if (--replays_in_flight_ <= replay_window / 2) {
        replay();
        follow_health();
      }
      break;
    case Purpose::settle:
      if (pending.verb == Verb::get && reply.outcome != Outcome::miss &&
          !(reply.ok() && late_writes_.admits(key, reply.cas))) {
        send_own({.verb = Verb::remove, .key = key}, Purpose::settle);
      } else {
        late_writes_.end_doubt(key);
      }
      break;
    case Purpose::sentinel:
      if (pending.verb == Verb::store) {
        fences_.on_sentinel(reply.ok() ? std::optional(reply.cas) : std::nullopt);
        owes_work_ = owes_work_ || !reply.ok();
      }
      break;
    case Purpose::probe:
      health_.on_probe_passed(context_.now);
      follow_health();
      break;
    default:
      if (pending.verb == Verb::flush) {
        note_write(pending, reply);
      }
  }
  publish_gauges();
}

}  // namespace gyre::routing
