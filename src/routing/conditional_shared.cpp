// What conditional commands do besides, where other processes use the same keys.

#include <algorithm>
#include <utility>

#include "routing/conditional.h"
#include "routing/consensus.h"
#include "routing/earlier_values.h"
#include "routing/markers.h"

namespace gyre::routing {
namespace {

bool can_decide(const Holder& holder, std::string_view key) {
  return holder.server->write_access() == Access::ready && !holder.server->trust().is_blind_to(key);
}

bool has_owner_to_spare(const std::vector<Holder>& holders, std::string_view key) {
  return std::any_of(holders.begin(), holders.end(), [&](const Holder& one) {
    return !one.former && !one.server->trust().owed() && can_decide(one, key);
  });
}

/// In the terms of `Conditional::answer`.
Outcome outcome_of(Mirror::End end) {
  switch (end) {
    case Mirror::End::in_line:
      return Outcome::ok;
    case Mirror::End::empty:
      return Outcome::miss;
    case Mirror::End::differs:
      return Outcome::no_quorum;
    case Mirror::End::source_failed:
    case Mirror::End::stopped:
      return Outcome::unknown;
    default:
      return Outcome::lost;
  }
}

}  // namespace

std::function<void()> Conditional::later(std::function<void()> step) {
  ++outstanding_;
  return [this, step = std::move(step)] {
    --outstanding_;
    step();
    if (!busy()) {
      on_done_();
    }
  };
}

// The authority.

std::optional<Backend*> Conditional::shared_authority(const std::vector<Holder>& holders) {
  const Standing standing = context_.standing();
  if (standing == Standing::lost) {
    for (const bool owed : {false, true}) {
      for (const Holder& holder : holders) {
        if (can_decide(holder, key_) &&
            (owed || (!holder.former && !holder.server->trust().owed()))) {
          return holder.server;
        }
      }
    }
  }
  const Authority authority = authority_of(context_, key_);
  // One that is under way when the lease runs out may have to answer "outcome unknown".
  const bool lease_is_ending =
      context_.settings.safeguards.leases &&
      context_.now + context_.settings.lease_patience / 8 >= context_.site.until();
  if (standing != Standing::lost && (lease_is_ending || authority.unsettled)) {
    context_.on_news(later([] {}));
    return std::nullopt;
  }
  if (authority.server != nullptr && authority.server->trust().is_blind_to(key_)) {
    // Such states end with a fence or a replay, which is soon unless a server is away.
    if (authority.server->write_access() != Access::ready ||
        context_.now - queue_.front().progress.started >= context_.settings.lease_patience) {
      return nullptr;
    }
    context_.on_news(later([] {}));
    return std::nullopt;
  }
  if (authority.server == nullptr || authority.server->write_access() == Access::ready) {
    return authority.server;
  }
  authority.server->connection().hurry();
  if (!has_owner_to_spare(holders, key_)) {
    return authority.server->write_access() == Access::none ? nullptr : authority.server;
  }
  authority.server->debts().owe(layout::Debt::writes);
  context_.on_news(later([] {}));
  return std::nullopt;
}

// Its fence will be taken after this batch has ended, and hide whatever it has.
bool Conditional::comes_after_its_term(Backend& server) const {
  return term_.ends != never && server.trust().awaits_fence(key_) &&
         !term_.confirmed->holder_since(server.endpoint().id, key_);
}

void Conditional::on_view(TimePoint old_lease_ends) {
  if (batch_.steps().empty() || term_.lost) {
    return;
  }
  const Authority authority = authority_of(context_, key_);
  if (authority.unsettled || authority.server != decider_.server) {
    term_.ends = std::min(term_.ends, old_lease_ends);
  } else if (term_.ends == never) {
    term_.confirmed = context_.topology;
  }
  if (std::count(term_.missed.begin(), term_.missed.end(), authority.server) > 0 &&
      authority.server != decider_.server) {
    term_.passed_over = true;
  }
}

bool Conditional::holds_up_a_change() const {
  return busy() && term_.ends != never && !term_.sealing;
}

bool Conditional::is_in_its_term() const {
  if (term_.lost || context_.standing() == Standing::lost) {
    return !context_.refuses();
  }
  // The authority cannot move and come back unseen within one lease: each move waits for that long.
  return context_.now < term_.ends &&
         (context_.now - term_.began < context_.settings.lease_patience ||
          context_.site.lapses() == term_.lapses || context_.site.view().serial == term_.serial ||
          !context_.settings.safeguards.leases);
}

// Deciding.

void Conditional::read_before(Deciding& deciding) {
  if (deciding.found.presence == Presence::absent) {
    deciding.others = std::move(deciding.found.others);
  } else {
    deciding.others = other_holders();
    for (std::uint32_t i = 0; i < deciding.others.size(); ++i) {
      if (Backend& server = *deciding.others[i].server; server.write_access() == Access::ready) {
        send(server, {.asks = asks_for_copy, .key = key_}, first_other_tag + i);
      }
    }
  }
  if (!short_of_memory_) {
    send(*decider_.server, {.asks = ask::value | ask::no_bump, .key = key_}, before_tag);
  }
}

bool Conditional::met_another_item(Deciding& deciding) {
  std::vector<Batch::Step>& steps = batch_.steps();
  // By quorum, an item that has come since the look has had no vote.
  if (votes_needed() > 1 && !batch_.any([](const Step& step) { return step.changed_value(); }) &&
      batch_.any([&](const Step& step) {
        return step.sent && step.reply->decided() && step.reply->outcome != Outcome::miss &&
               (deciding.found.presence == Presence::absent
                    ? !step.reply->won &&
                          (step.reply->outcome != Outcome::not_stored || step.kind == Kind::add)
                    : step.is_get() && step.reply->cas != deciding.found.cas && !step.reply->stale);
      })) {
    look_again_soon();
    return true;
  }
  // While a read holds the item, memcached needs new memory to change a counter.
  if (deciding.before.has_item() &&
      !batch_.any([](const Step& step) { return step.changed_value(); }) &&
      batch_.any([](const Step& step) {
        return step.sent && step.effects().value == ValueChange::adjusts &&
               step.reply->outcome == Outcome::server_error;
      })) {
    short_of_memory_ = true;
    look_again_soon();
    return true;
  }
  const bool vanished = deciding.reads_result && deciding.result->outcome == Outcome::miss &&
                        !deciding.removes && !deciding.deleted.value_or(false) &&
                        !deciding.others.empty() &&
                        batch_.any([](const auto& step) { return step.changed_value(); });
  // Unless a client has deleted it, the other holders have the item as it was, and the commands are
  // done afresh.
  if (vanished && !deciding.deleted && decider_.server->connection().is_open()) {
    state_ = std::move(deciding);
    ++outstanding_;
    decider_.server->connection().send_handshake({.key = marker_key(key_)}, *this, marker_tag);
    return true;
  }
  if (!vanished && !deciding.before.reserved && !deciding.result->reserved) {
    return false;
  }
  for (Batch::Step& step : steps) {
    const bool extended_a_placeholder =
        step.kind == Kind::extend && deciding.result->reserved && !deciding.before.has_item();
    if (step.sent && (vanished || extended_a_placeholder || !step.reply->ok())) {
      step.reply.reset(Outcome::not_sent);
      step.again = true;
    }
  }
  if (batch_.any([](const Batch::Step& step) { return step.reply->ok(); })) {
    return false;
  }
  look_again_soon();
  return true;
}

// Copying.

void Conditional::mirror_to(std::uint32_t index, const Copying& copying, const Command* copy,
                            const Holder* found) {
  ++outstanding_;
  Mirror::Job job{
      .key = std::string(key_),
      .source = decider_.server,
      .target = copying.others[index].server,
      .aim = Mirror::Aim::follow,
      .done = [this, index](Mirror::End end) { on_reply(index, {.outcome = outcome_of(end)}); },
      .may_store = [this] { return is_in_its_term(); },
      .before = copying.before,
      .since = {copying.after},
      .result = copying.after == 0 ? nullptr : &*left_,
      .result_asked_at = left_asked_at_,
      .keeps_expiry = copying.after != 0 &&
                      !batch_.any([](const Step& step) { return step.changed_expiry(); })};
  copy == nullptr ? copier_.mirror().start(std::move(job))
                  : copier_.mirror().start_with(std::move(job), *copy, *found, copying.stored_by);
}

void Conditional::follow(const Deciding& decided, Copying& copying, const Command& copy) {
  left_.keep(*decided.result);
  left_asked_at_ = decided.asked_at;
  copying.after = digest_of(*left_);
  if (decided.before.has_item() || short_of_memory_) {
    copying.before = earlier_values(batch_.steps(), *left_);
  }
  if (decided.before.has_item()) {
    copying.before.push_back(decided.before.digest);
  }
  bool by_value = false;
  for (std::uint32_t i = 0; i < copying.others.size(); ++i) {
    Backend& server = *copying.others[i].server;
    const Holder* read = find_holder(decided.others, server);
    if (server.write_access() != Access::ready || !server.aliases().identified()) {
      continue;
    }
    const bool matches =
        read != nullptr &&
        (!copying.before.empty() ? read->has_item() && (copying.was_earlier(read->digest) ||
                                                        read->digest == copying.after)
                                 : read->reserved && decided.found.presence == Presence::absent);
    if (server.trust().awaits_fence(key_) || !server.aliases().held_since(key_) ||
        (!matches && !decider_.server->trust().owed() &&
         (server.trust().owed() || (read != nullptr && read->doubtful)))) {
      // Its word does not count now, so it is not worth waiting for.
      send(server, placeholder_for(key_, Mode::set), i);
      server.want_refill(key_);
    } else {
      mirror_to(i, copying, matches ? &copy : nullptr, read);
      by_value = by_value || (matches && !copying.before.empty());
    }
  }
  if (by_value && !copying.was_earlier(copying.after) &&
      decider_.server->access() != Access::none) {
    send(*decider_.server, {.asks = asks_for_copy | ask::no_bump, .key = key_}, result_tag);
  }
}

// Later commands may have brought an earlier value back, so that a holder which had it was ahead.
// Or a touch may have come, which leaves the CAS alone and so has not stopped the copies.
bool Conditional::must_copy_again(const Copying& copying, const Reply& now) const {
  const std::uint64_t digest = digest_of(now);
  return (now.ok() || now.doubtful) &&
         (copying.was_earlier(digest) ||
          (digest == copying.after &&
           (ends_much_sooner(now.ttl, left_->ttl) || ends_much_sooner(left_->ttl, now.ttl))));
}

void Conditional::conclude_shared(Copying& copying) {
  if (std::exchange(copying.again, false)) {
    auto& again = state_.emplace<Copying>(std::move(copying));
    again.before = {std::exchange(again.after, 0)};
    for (std::uint32_t i = 0; i < again.others.size(); ++i) {
      if (again.others[i].outcome == Outcome::ok) {
        mirror_to(i, again, nullptr, nullptr);
      }
    }
    if (!busy()) {
      answer(std::move(again.others));
    }
    return;
  }
  answer(std::move(copying.others));
}

// Answering.

void Conditional::end_unsure() {
  for (Batch::Step& step : batch_.steps()) {
    if (step.changed_value() || (step.changed_expiry() && !step.is_get()) || step.reply->won) {
      step.reply.reset(Outcome::unknown);
    } else {
      step.again = true;
    }
  }
  batch_.end();
}

void Conditional::answer(std::vector<Holder> others) {
  left_.reset(Outcome::miss);
  if (context_.standing() == Standing::unsure) {
    context_.on_news(later([this, others] { answer(others); }));
    return;
  }
  const bool changed = batch_.any(
      [](const Batch::Step& step) { return step.changed_value() || step.changed_expiry(); });
  const bool wrote = changed || !others.empty();
  std::vector<Holder> holders = std::move(others);
  holders.push_back({decider_.server, false, Outcome::ok});
  const bool unsure = std::any_of(holders.begin(), holders.end(), [](const Holder& one) {
    return one.outcome == Outcome::unknown;
  });
  if (unsure || !is_in_its_term() ||
      (changed && votes_needed() > 1 && !majority_answered(context_, key_, holders))) {
    end_unsure();
    return;
  }
  for (const Holder& holder : holders) {
    if (holder.outcome == Outcome::no_quorum) {
      copier_.repair(key_, *decider_.server, *holder.server);
    } else if (!holder.answered()) {
      holder.server->skip_write(key_);
      term_.missed.push_back(holder.server);
    }
  }
  if (!wrote || Seal::needless(context_, holders, term_.epoch)) {
    batch_.end();
    return;
  }
  on_view(never);
  seal(std::move(holders), changed ? std::optional(term_.epoch) : std::nullopt,
       [this](Outcome outcome) {
         outcome == Outcome::ok && !term_.passed_over ? batch_.end() : end_unsure();
       });
}

void Conditional::seal(std::vector<Holder> holders, std::optional<layout::Epoch> epoch,
                       const std::function<void(Outcome)>& then) {
  term_.sealing = true;
  const auto on_end = [this, then](Outcome outcome) {
    --outstanding_;
    later([&] { then(outcome); })();
  };
  if (const std::optional<Outcome> outcome = seal_.start(
          {key_, std::move(holders), epoch, context_.now + context_.settings.deadline}, on_end)) {
    then(*outcome);
  } else {
    ++outstanding_;
  }
}

// Recovering.

// Another process may have copied what the commands did. If the other holders are as they were
// when the commands were sent, none has, and the deciding server's copy can be given up.
void Conditional::recover_shared(const Deciding& decided) {
  compare_others(
      {.held_elsewhere = decided.found.presence == Presence::absent || decided.others.empty(),
       .before = decided.others});
}

void Conditional::compare_others(Recovering asked) {
  Recovering& recovering = state_.emplace<Recovering>(std::move(asked));
  for (std::uint32_t i = 0; i < recovering.before.size(); ++i) {
    if (const Holder& holder = recovering.before[i];
        holder.answered() && holder.server->worth_asking()) {
      send(*holder.server, {.asks = ask::no_bump, .key = key_}, i);
    }
  }
  if (!busy()) {
    Recovering ended = std::move(recovering);
    conclude(ended);
  }
}

bool Conditional::give_up_copy(const Recovering& recovering) {
  if (!recovering.held_elsewhere || recovering.changed) {
    return false;
  }
  if (recovering.given_up) {
    batch_.retry();
    return true;
  }
  if (!has_owner_to_spare(other_holders(), key_) || !is_in_its_term()) {
    return false;
  }
  if (!context_.settings.coordinated) {
    decider_.server->skip_write(key_);
    batch_.retry();
    return true;
  }
  // Others use that server until the debt is settled, so only a look after that is sure.
  const Recovering again{
      .held_elsewhere = std::none_of(recovering.before.begin(), recovering.before.end(),
                                     [](const Holder& one) { return one.answered(); }),
      .before = recovering.before,
      .given_up = true};
  seal({{decider_.server}}, std::nullopt, [this, again](Outcome outcome) {
    outcome == Outcome::ok ? compare_others(again) : end_unanswered();
  });
  return true;
}

}  // namespace gyre::routing
