#include "server/backend.h"

#include <algorithm>
#include <utility>

namespace gyre::server {
namespace {

constexpr std::string_view sentinel_key = "gyre:fence";
/// Keeps a long journal from holding up the requests behind it.
constexpr std::size_t replay_window = 512;

}  // namespace

Backend::Backend(Environment& environment, Group& group)
    : environment_(environment),
      connection_(environment, *this),
      freshness_(environment.settings, environment.journal_bytes,
                 [this](std::string_view key) { return held_since(key); }),
      group_(group),
      refills_(environment.journal_bytes),
      status_(environment) {}

// Service.

void Backend::serve(const Endpoint& endpoint) {
  const bool begins = !connection_.started();
  const Endpoint before = std::exchange(endpoint_, endpoint);
  status_.attach(endpoint_);
  freshness_.set_epoch(environment_.topology->epoch);
  if (begins) {
    freshness_.on_start();
    identified_ = false;
    unbroken_since_ = environment_.topology->epoch;
  }
  leader().freshness_.on_loss(endpoint_.last_loss);
  if (begins || endpoint_.last_gain != before.last_gain) {
    leader().freshness_.on_gain(endpoint_.last_gain);
  }
  if (begins) {
    connection_.start();
  } else if (!endpoint_.connects_like(before)) {
    connection_.reconnect();
  }
  environment_.wake_at(environment_.now);
}

void Backend::retire() {
  if (leader_ != nullptr) {
    leave_leader();
  }
  connection_.stop();
  freshness_.on_stop();
  refills_.clear();
  status_.detach();
  update_gauges();
}

Access Backend::write_access() const {
  const Settings& settings = environment_.settings;
  if (access() == Access::none || freshness_.late_writes().size() > settings.max_late_keys ||
      connection_.queued_bytes() > 2 * settings.queue_bytes) {
    return Access::none;
  }
  return connection_.health().phase() == Health::Phase::catching_up ? Access::ready : access();
}

bool Backend::worth_asking() const {
  return access() != Access::none &&
         (ready() || connection_.greeted() || !connection_.went_silent());
}

bool Backend::expects_late_store(std::string_view key) const {
  const LateWrites& all = freshness_.late_writes();
  const LateWrites::Key* late = all.empty() ? nullptr : all.find(key);
  return late != nullptr && late->value == ValueChange::overwrites;
}

bool Backend::may_act_unseen(std::string_view key) const {
  return ready() && connection_.is_open() && !freshness_.may_hide(key) &&
         environment_.now - connection_.heard_at() <= environment_.settings.timeout;
}

bool Backend::gave_up_since(std::string_view key, WriteStamps::Stamp then) const {
  return environment_.items_given_up.written_since(hash_key(key) ^ salt_, then) ||
         freshness_.late_writes().find(key) != nullptr;
}

void Backend::note_given_up(std::string_view key) {
  environment_.items_given_up.mark(hash_key(key) ^ salt_);
}

std::size_t Backend::unreplayed() const {
  return std::max(freshness_.journal().size() + replays_in_flight_,
                  freshness_.late_writes().count_overtaken());
}

// Sending.

void Backend::send_with_care(Command command, Sent sent) {
  const Safeguards& safeguards = environment_.settings.safeguards;
  if (freshness_.needs_care()) {
    send_owed(command.key);
  }
  if (sent.kind == Kind::remove && freshness_.may_hide(command.key) &&
      safeguards.look_before_deleting) {
    send_own({.asks = ask::no_bump, .key = command.key}, Purpose::look_before_delete);
  }
  leases_in_use_ = leases_in_use_ || command.asks_for(ask::invalidate);
  protect_lease(command);
  if (freshness_.before_send(command, sent)) {
    command.asks &= static_cast<std::uint16_t>(~ask::keep_item);
  }
  connection_.send(command, [&] { return sent; });
  if (sent.kind == Kind::flush) {
    send_owed({});
  }
}

void Backend::send_own(Command command, Purpose purpose) {
  Sent sent = describe(command, kind_of(command), nullptr, 0);
  sent.purpose = purpose;
  protect_lease(command);
  (void)freshness_.before_send(command, sent);
  connection_.send_own(command, sent);
}

// A classic get costs memcached more in a pipeline, so it is used only where a lease is at stake.
void Backend::protect_lease(Command& command) const {
  if (command.verb == Verb::get && !command.vivify && !command.recache &&
      !command.asks_for(~unsigned{ask::value | ask::cas | ask::no_bump}) &&
      (leases_in_use_ || command.asks_for(ask::cas)) &&
      environment_.settings.safeguards.keep_leases) {
    command.asks |= ask::keep_lease;
  }
}

void Backend::send_owed(std::string_view key) {
  if (freshness_.take_flush()) {
    send_own({.verb = Verb::flush}, Purpose::owed_flush);
  }
  if (freshness_.take_sentinel()) {
    send_own({.verb = Verb::store, .key = sentinel_key, .ttl = 60}, Purpose::sentinel);
    send_own({.verb = Verb::remove, .key = sentinel_key}, Purpose::tidy);
  }
  if (freshness_.take_journaled(key)) {
    replay(key);
  }
  update_gauges();
}

void Backend::replay(std::string_view key) {
  ++replays_in_flight_;
  send_own({.verb = Verb::remove, .key = key}, Purpose::replay);
}

void Backend::replay_some() {
  while (!freshness_.journal().empty() && replays_in_flight_ < replay_window) {
    replay(freshness_.take_any_journaled());
  }
}

void Backend::on_work_owed() {
  if (connection_.is_open()) {
    environment_.wake_at(environment_.now);
  }
  update_gauges();
}

void Backend::skip_write(std::string_view key) {
  if (leader_ != nullptr) {
    // If the leader was a holder in its own right, it has had this write.
    const layout::Topology& topology = *environment_.topology;
    const std::optional<Epoch> theirs = topology.holder_since(leader_->endpoint_.id, key);
    if (!theirs || theirs > topology.holder_since(endpoint_.id, key)) {
      leader_->skip_write(key);
    } else {
      leader_->want_refill(key);
    }
  } else if (connection_.started()) {
    unbroken_since_.reset();
    freshness_.on_missed(key);
    note_given_up(key);
    group_.enforce_journal_budget();
    on_work_owed();
  }
}

void Backend::skip_flush() {
  unbroken_since_.reset();
  if (Backend& server = leader(); server.connection_.started()) {
    server.freshness_.on_missed_flush();
    server.on_work_owed();
  }
}

void Backend::overflow_journal() {
  environment_.meter.journal_overflows.add();
  freshness_.overflow();
  on_work_owed();
}

void Backend::discard(std::string_view key, std::optional<std::uint64_t> cas) {
  if (Backend& server = leader(); server.access() == Access::none) {
    server.skip_write(key);
  } else {
    server.send_own({.verb = Verb::remove, .key = key, .compare = cas}, Purpose::tidy);
  }
}

void Backend::want_refill(std::string_view key) {
  const Settings& settings = environment_.settings;
  if (connection_.started() && leader_ == nullptr && settings.safeguards.refill &&
      environment_.journal_bytes < settings.journal_bytes) {
    refills_.add(key);
    group_.on_refill_due();
    update_gauges();
  }
}

void Backend::on_refill_ended(std::string_view key, bool postponed) {
  refills_.finish();
  if (postponed && connection_.started() && leader_ == nullptr) {
    refills_.postpone(key);
  }
  if (refills_.unfinished() == 0 && refilled_by_ != never) {
    environment_.wake_at(environment_.now);
  }
  update_gauges();
}

// Replies.

void Backend::on_reply(const Sent& sent, const Reply& reply) {
  if (sent.kind == Kind::get && sent.waiter != nullptr &&
      (!reply.ok() || (!reply.stale && freshness_.believes_any_with(reply.cas)))) [[likely]] {
    sent.waiter->on_reply(sent.tag, reply);
  } else if (sent.purpose == Purpose::review_end) {
    end_review(sent.key);
  } else if (sent.kind <= Kind::get_or_lease) {
    on_get_reply(sent, reply);
  } else {
    on_write_reply(sent, reply);
  }
}

void Backend::on_get_reply(const Sent& sent, Reply reply) {
  if (reply.ok() && !freshness_.believes(sent, reply, environment_.now)) {
    environment_.meter.stale_stopped.add();
    note_given_up(sent.key);
    if (sent.purpose != Purpose::look_before_delete) {
      discard(sent.key, reply.cas);
    }
    reply = {.outcome = Outcome::miss, .hidden = true};
  }
  leases_in_use_ = leases_in_use_ || reply.stale;
  // Marking the item stale again frees its lease for a caller who wants it.
  if (reply.won && reply.stale && sent.wastes_lease && access() != Access::none &&
      sent.purpose != Purpose::look_before_delete) {
    send_own({.verb = Verb::remove, .asks = ask::invalidate, .key = sent.key, .compare = reply.cas},
             Purpose::tidy);
  }
  if (sent.purpose == Purpose::request) {
    sent.waiter->on_reply(sent.tag, reply);
  } else if (sent.purpose == Purpose::review) {
    on_reviewed(sent.key, reply);
  } else if (sent.purpose == Purpose::look_before_delete) {
    deleted_item_was_old_ = reply.hidden;
  }
}

void Backend::on_write_reply(const Sent& sent, const Reply& reply) {
  const bool took_effect = freshness_.on_write_reply(sent, reply, environment_.now);
  if (sent.purpose == Purpose::request) {
    if (sent.kind == Kind::flush) {
      on_work_owed();
      sent.waiter->on_reply(sent.tag,
                            {.outcome = took_effect ? Outcome::ok : Outcome::cannot_flush});
      return;
    }
    if (!reply.decided() && effects_of(sent.kind).if_missed == IfMissed::journal) {
      // Reads are already on their way behind the refused write, and may find the old item.
      freshness_.begin_late_write(sent.key);
      to_review_.emplace_back(sent.key);
      on_work_owed();
    }
    const bool old = sent.kind == Kind::remove && std::exchange(deleted_item_was_old_, false);
    sent.waiter->on_reply(sent.tag, old && reply.ok() ? Reply{.outcome = Outcome::miss} : reply);
    return;
  }
  replays_in_flight_ -= sent.purpose == Purpose::replay ? 1 : 0;
  if (!took_effect) {
    skip_flush();
    connection_.fail(
        "it has missed writes, and neither allows flush_all nor numbers its items; restart it");
  } else if (!reply.decided() && effects_of(sent.kind).value == ValueChange::removes &&
             sent.kind != Kind::flush) {
    skip_write(sent.key);
    connection_.fail("it refused a delete: " + std::string(reply.value));
  } else if (sent.purpose == Purpose::replay) {
    want_refill(sent.key);
    if (replays_in_flight_ <= replay_window / 2 && access() != Access::none) {
      replay_some();
      connection_.follow_health();
    }
  } else if (sent.purpose != Purpose::tidy) {
    fence_retry_at_ = environment_.now + environment_.settings.watch_interval;
    environment_.wake_at(environment_.now);
  }
  update_gauges();
}

bool Backend::on_unanswered(const Sent& sent, bool left) {
  deleted_item_was_old_ = false;
  replays_in_flight_ -= sent.purpose == Purpose::replay ? 1 : 0;
  if (sent.purpose == Purpose::review || sent.purpose == Purpose::review_end) {
    to_review_.emplace_back(sent.key);
    return false;
  }
  if (sent.key == sentinel_key && sent.purpose == Purpose::tidy) {
    return false;
  }
  const bool lands = freshness_.on_unanswered(sent, left);
  const Effects& effects = effects_of(sent.kind);
  if (sent.kind == Kind::flush) {
    skip_flush();
  } else if (sent.purpose == Purpose::request ? effects.if_missed == IfMissed::journal
                                              : effects.value == ValueChange::removes) {
    skip_write(sent.key);
  }
  return lands;
}

// Late writes. When nothing more can land on a key, its item is read, and put right if need be.

void Backend::on_nothing_more_lands(std::string key) { to_review_.push_back(std::move(key)); }

void Backend::on_reviewed(std::string_view key, const Reply& reply) {
  using std::chrono::seconds;
  const LateWrites::Key& late = *freshness_.late_writes().find(key);
  bool mending = reply.hidden || !reply.decided();
  if (!reply.decided()) {
    discard(key);
  } else if (reply.ok() && late.has_expiry_to_keep()) {
    const bool expires = late.expires_at != never;
    const std::int64_t left = expires ? (*late.expires_at - environment_.now) / seconds(1) : -1;
    mending = expires ? reply.ttl < 0 || std::abs(reply.ttl - left) > 1 : reply.ttl != -1;
    if (mending && (late.busy || access() == Access::none)) {
      // A touch sent now could meet a newer item.
      to_review_.emplace_back(key);
      on_work_owed();
      return;
    }
    if (mending) {
      const auto life = static_cast<std::int32_t>(!expires ? 0 : left > 0 ? left : -1);
      send_own({.asks = ask::no_bump, .key = key, .ttl = life}, Purpose::tidy);
    }
  }
  if (mending && access() != Access::none) {
    send_own({.verb = Verb::noop, .key = key}, Purpose::review_end);
  } else {
    end_review(key);
  }
}

void Backend::end_review(std::string_view key) {
  freshness_.end_late_write(key);
  note_given_up(key);
  want_refill(key);
  update_gauges();
}

// Returning.

void Backend::on_greeting(Identity::Change change) {
  status_.read_clock(connection_.identity());
  change_ = std::max(change_, change);
  group_.identify(*this, change_);
}

bool Backend::catch_up() {
  if (leader_ != nullptr) {
    group_.on_caught_up(false);
    return true;
  }
  send_owed({});
  replay_some();
  if (!freshness_.journal().empty() || replays_in_flight_ > 0) {
    return false;
  }
  if (refilled_by_ == never) {
    refilled_by_ = environment_.now + environment_.settings.refill_wait;
    group_.on_refill_due();
  }
  if (refills_.unfinished() > 0 && environment_.now < refilled_by_) {
    environment_.wake_at(refilled_by_);
    return false;
  }
  group_.on_caught_up(connection_.health().failures() > 1);
  return true;
}

void Backend::on_progress() {
  if (connection_.health().phase() != Health::Phase::catching_up) {
    refilled_by_ = never;
  }
  update_gauges();
  status_.report(connection_, freshness_,
                 leader_ != nullptr ? std::optional(leader_->endpoint_.id) : std::nullopt);
}

void Backend::update_gauges() {
  status_.update_gauges(freshness_, replays_in_flight_ + refills_.unfinished());
}

void Backend::tick() {
  connection_.tick(leader_ == nullptr && freshness_.fence_in_force() &&
                   connection_.identity().facts().renumbers);
  if (leader_ != nullptr) {
    for (const std::string& key : std::exchange(to_review_, {})) {
      end_review(key);
    }
  }
  if (access() == Access::none || !connection_.is_open()) {
    return;
  }
  if (freshness_.fence_refused()) {
    if (fence_retry_at_ <= environment_.now) {
      fence_retry_at_ = environment_.now + environment_.settings.watch_interval;
      freshness_.retry_fence();
    }
    environment_.wake_at(fence_retry_at_);
  }
  // A server on probation is spared the flush, since it may not stay.
  if (ready()) {
    send_owed({});
  }
  replay_some();
  for (const std::string& key : std::exchange(to_review_, {})) {
    const bool retimes = freshness_.late_writes().find(key)->retimes;
    send_own({.asks = retimes ? std::uint16_t{ask::no_bump | ask::ttl} : ask::no_bump, .key = key},
             Purpose::review);
  }
  update_gauges();
}

// Aliases.

const Endpoint& Backend::endpoint_to_dial() const {
  const auto open = std::find_if(aliases_.begin(), aliases_.end(),
                                 [](const Backend* alias) { return alias->connection_.is_open(); });
  return connection_.health().failures() % 2 == 1 && open != aliases_.end() ? (*open)->endpoint_
                                                                            : endpoint_;
}

void Backend::on_identified(Backend* same_as) {
  const Identity::Change change = std::exchange(change_, Identity::Change::none);
  if (!std::exchange(identified_, true) && same_as == nullptr) {
    group_.pass_on_late_writes(*this);
  }
  Backend* leader = same_as == nullptr ? this : &same_as->leader();
  if (leader_ != nullptr && leader_ != leader) {
    leave_leader();
  }
  if (leader_ == nullptr) {
    freshness_.on_greeting(connection_.identity().facts(), change);
    if (leader != this) {
      join(*leader);
    }
  }
  leader->connection_.identity().add_peer(connection_.identity().facts().peer);
  leader->update_salt();
  connection_.open(leader_ != nullptr);
}

// A reload that spells an address anew gives it keys before anyone knows that it is the old server.
// For those, the leader has been sent only deletes, so all the rest can follow in order.
bool Backend::reroute(const Command& command, const Sent& sent) {
  if (sent.purpose != Purpose::request || sent.kind == Kind::flush ||
      unbroken_since_ != environment_.topology->epoch || leader_->access() == Access::none) {
    return false;
  }
  bool leader_is_an_owner = false;
  environment_.topology->for_each_owner(command.key, [&](ServerId id) {
    leader_is_an_owner = leader_is_an_owner || (id != endpoint_.id && leader_->answers_to(id));
  });
  if (leader_is_an_owner) {
    return false;
  }
  (void)freshness_.on_unanswered(sent, false);
  Command again = command;
  again.key = sent.key;
  leader_->send(again, *sent.waiter, sent.tag);
  return true;
}

bool Backend::answers_to(ServerId id) const {
  return id == endpoint_.id ||
         std::any_of(aliases_.begin(), aliases_.end(),
                     [&](const Backend* alias) { return alias->endpoint_.id == id; });
}

void Backend::join(Backend& leader) {
  leader_ = &leader;
  leader.aliases_.push_back(this);
  for (Backend* alias : std::exchange(aliases_, {})) {
    alias->leader_ = &leader;
    leader.aliases_.push_back(alias);
    leader.freshness_.on_gain(alias->endpoint_.last_gain);
  }
  leader.freshness_.on_gain(endpoint_.last_gain);
  leader.take_late_writes_of(*this);
  if (freshness_.fences().covers_all()) {
    leader.freshness_.fence_all();
  }
  if (freshness_.take_flush()) {
    skip_flush();
  }
  while (!freshness_.journal().empty()) {
    skip_write(freshness_.take_any_journaled());
  }
  refills_.clear();
  leader.on_work_owed();
}

void Backend::leave_leader() {
  Backend& leader = *std::exchange(leader_, nullptr);
  std::erase(leader.aliases_, this);
  leader.freshness_.on_loss(environment_.topology->epoch + 1);
  leader.update_salt();
  update_salt();
  take_late_writes_of(leader);
  freshness_.fence_all();
  environment_.wake_at(environment_.now);
}

void Backend::take_late_writes_of(Backend& other) {
  const OldConnections& theirs = other.connection_.old_connections();
  theirs.for_each_key([&](const std::string& key) { freshness_.begin_late_write(key); });
  connection_.old_connections().copy_from(theirs);
  for (const std::string& key : other.to_review_) {
    freshness_.begin_late_write(key);
    to_review_.push_back(key);
  }
}

std::optional<Epoch> Backend::held_since(std::string_view key) const {
  const layout::Topology& topology = *environment_.topology;
  std::optional<Epoch> earliest = topology.holder_since(endpoint_.id, key);
  for (const Backend* alias : aliases_) {
    if (const std::optional<Epoch> since = topology.holder_since(alias->endpoint_.id, key)) {
      earliest = std::min(earliest.value_or(*since), *since);
    }
  }
  return earliest;
}

void Backend::update_salt() {
  std::string_view address = endpoint_.address;
  for (const Backend* alias : aliases_) {
    address = std::min<std::string_view>(address, alias->endpoint_.address);
  }
  const ServerFacts& facts = connection_.identity().facts();
  const auto started = static_cast<std::uint64_t>(facts.started());
  // 52 bits, so that a token survives a client whose numbers are doubles.
  salt_ = Random(hash_key(address) ^ started ^ (facts.pid << 32U)).next() >> 12U;
}

}  // namespace gyre::server
