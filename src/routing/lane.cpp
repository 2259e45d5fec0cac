#include "routing/lane.h"

#include <algorithm>
#include <utility>

namespace gyre::routing {
namespace {

constexpr std::size_t max_batch = 128;
/// Each answer that carries a value is held until the batch ends.
constexpr std::size_t max_values_per_batch = 8;
constexpr std::uint8_t max_attempts = 8;
constexpr std::uint32_t item_tag = ~std::uint32_t{0};
constexpr std::uint64_t no_such_cas = ~std::uint64_t{0};

bool changed_item(const Command& command, const Reply& reply) {
  if (command.verb == Verb::get) {
    return reply.ok() && (command.ttl || (command.vivify && reply.won));
  }
  return reply.ok();
}

}  // namespace

void Lane::assign(Request& request) {
  key_.assign(request.command.key);
  hash_ = request.hash;
  queue_.push(request);
}

void Lane::run_queue() {
  while (outstanding_ == 0) {
    if (queue_.empty()) {
      owner_.on_lane_idle(*this);
      return;
    }
    if (route_of(queue_.front().command) != Route::conditional) {
      owner_.start_plain(queue_.pop());
    } else if (!begin_batch()) {
      context_.finish(queue_.pop(), {.outcome = Outcome::unavailable});
    }
  }
}

Backend* Lane::choose_authority() const {
  Backend* last_resort = nullptr;
  for (const auto& layout : context_.topology->clusters) {
    for (const ServerIndex owner : layout->owners_at(layout->position_of(key()))) {
      Backend& server = context_.backend(layout->placement.ids[owner]);
      const Backend::Access access = server.write_access();
      if (access == Backend::Access::ready) {
        return &server;
      }
      if (access == Backend::Access::none) {
        server.hurry();
      } else if (last_resort == nullptr || (server.greeted() && !last_resort->greeted())) {
        last_resort = &server;
      }
    }
  }
  return last_resort;
}

bool Lane::begin_batch() {
  authority_ = choose_authority();
  if (authority_ == nullptr || queue_.front().progress.attempts >= max_attempts) {
    return false;
  }
  generation_ = authority_->generation();
  context_.stamps.mark(hash_);
  since_ = context_.stamps.now();
  guarded_ = authority_->doubts(key()) && context_.settings.safeguards.guard_conditionals;
  consulted_ = false;
  only_reads_ = true;
  ++queue_.front().progress.attempts;

  std::size_t values = 0;
  while (!queue_.empty() && route_of(queue_.front().command) == Route::conditional &&
         batch_.size() < (guarded_ ? 1 : max_batch) && values < max_values_per_batch) {
    Request& request = queue_.pop();
    const Command& command = request.command;
    request.progress.handler = this;
    batch_.push_back({&request, command.only_reads(), false, std::nullopt, {}});
    only_reads_ = only_reads_ && command.only_reads();
    values += command.verb == Verb::get ? 1 : 0;
  }
  list_other_holders();
  if (only_reads_ || (others_.empty() && authority_->vouches_for(key()))) {
    execute();
  } else {
    probe();
  }
  return true;
}

void Lane::list_other_holders() {
  others_.clear();
  context_.topology->for_each_holder(key(), [&](ServerId id, bool former) {
    if (Backend& server = context_.backend(id); &server != authority_) {
      others_.push_back({&server, former, false, 0});
    }
  });
}

/// Whether what the batch has learned of the authority's item may no longer hold.
bool Lane::disturbed() const {
  return authority_->generation() != generation_ || !authority_->in_service() ||
         context_.stamps.flushed_since(since_) ||
         (!guarded_ && authority_->doubts(key()) &&
          context_.settings.safeguards.guard_conditionals);
}

void Lane::send(Backend& server, const Command& command, std::uint32_t tag) {
  ++outstanding_;
  server.send(command, *this, tag);
}

void Lane::on_reply(std::uint32_t tag, const Reply& reply) {
  if (Request* first = batch_.front().request) {
    context_.charge(*first, reply.value.size());
  }
  if (tag == item_tag) {
    item_.keep(reply);
  } else if (stage_ == Stage::execute) {
    batch_[tag].reply.keep(reply);
    if (reply.cas != 0) {
      batch_[tag].reply->cas = authority_->identity().salted(reply.cas);
    }
  } else {
    others_[tag].answered = reply.decided();
    others_[tag].cas = reply.ok() ? reply.cas : 0;
    if (stage_ == Stage::consult && reply.ok() && !reply.provisional() && !source_) {
      source_ = tag;
      item_.keep(reply);
    }
  }
  if (--outstanding_ > 0) {
    return;
  }
  switch (stage_) {
    case Stage::probe:
      conclude_probe();
      break;
    case Stage::consult:
      conclude_consult();
      break;
    case Stage::execute:
      conclude_execute();
      break;
    case Stage::propagate:
      conclude_propagate();
      break;
    case Stage::touch:
      end_batch();
      break;
  }
  run_queue();
}

void Lane::probe() {
  stage_ = Stage::probe;
  send(*authority_, {.asks = ask::no_bump, .key = key()}, item_tag);
}

void Lane::conclude_probe() {
  if (!item_->decided() || disturbed()) {
    retry_batch();
  } else if (item_->ok() || consulted_) {
    execute();
  } else {
    consult();
  }
}

void Lane::consult() {
  stage_ = Stage::consult;
  consulted_ = true;
  source_.reset();
  item_.reset(Outcome::miss);
  list_other_holders();
  for (std::uint32_t i = 0; i < others_.size(); ++i) {
    // One that is catching up may hold the only copy, and is safe to read.
    Backend& server = *others_[i].server;
    if (server.access() != Backend::Access::none && (server.ready() || server.greeted())) {
      send(server, {.asks = asks_for_copy, .key = key()}, i);
    }
  }
  if (outstanding_ == 0) {
    conclude_consult();
  }
}

void Lane::conclude_consult() {
  if (disturbed()) {
    retry_batch();
    return;
  }
  if (source_) {
    copier_.repair(key(), *item_, *others_[*source_].server, *authority_);
    probe();
    return;
  }
  if (only_reads_) {
    end_batch();
    return;
  }
  // The caller is about to act on "there is no such key", so no holder may bring one back later.
  for (const Holder& holder : others_) {
    if (!holder.answered) {
      holder.server->skip_write(key());
    }
  }
  execute();
}

void Lane::execute() {
  stage_ = Stage::execute;
  probe_hit_ = item_->ok();
  for (std::uint32_t i = 0; i < batch_.size(); ++i) {
    if (batch_[i].request != nullptr) {
      execute_step(i);
    }
  }
  reads_result_ = outstanding_ > 0 && !only_reads_ && !others_.empty();
  if (reads_result_) {
    send(*authority_, {.asks = asks_for_copy | ask::no_bump, .key = key()}, item_tag);
  } else if (outstanding_ == 0) {
    end_batch();
  }
}

void Lane::execute_step(std::uint32_t index) {
  Step& step = batch_[index];
  Command command = step.request->command;
  command.key = key();
  if (command.compare) {
    command.compare = authority_->identity().salted(*command.compare);
  }
  // Refusing it, the server would also drop the item, whatever the mode.
  if (command.verb == Verb::store && (command.mode != Mode::set || command.compare) &&
      !authority_->identity().fits(command)) {
    step.reply.reset(Outcome::too_large);
    return;
  }
  if (guarded_) {
    guard(command);
  }
  step.sent = command;
  step.sent->value = {};
  send(*authority_, command, index);
}

// Makes the command fail unless it meets the item that the probe saw. A get needs no guard, since
// its item is vetted, and neither does a store that ignores what was there.
void Lane::guard(Command& command) const {
  const bool blind = command.verb == Verb::store && !command.compare &&
                     (command.mode == Mode::set || command.mode == Mode::add);
  if (command.verb != Verb::get && !blind) {
    const bool may_match = item_->ok() && command.compare.value_or(item_->cas) == item_->cas;
    command.compare = may_match ? item_->cas : no_such_cas;
  }
}

bool Lane::guard_tripped(const Step& step) const {
  const Command& asked = step.request->command;
  const Outcome outcome = step.reply->outcome;
  if (asked.verb == Verb::store && asked.mode == Mode::add) {
    return outcome == Outcome::not_stored && !probe_hit_;
  }
  return outcome == Outcome::exists && (!probe_hit_ || !asked.compare);
}

void Lane::conclude_execute() {
  bool changed = false;
  bool only_touched = true;
  bool broken = reads_result_ && !item_->decided();
  for (Step& step : batch_) {
    if (step.sent) {
      if (changed_item(*step.sent, *step.reply)) {
        changed = true;
        only_touched = only_touched && step.sent->verb == Verb::get && !step.sent->vivify;
      }
      broken = broken || step.reply->link_failed();
    }
  }
  if (broken) {
    settle_broken_batch(changed);
  } else if (guarded_ && batch_.front().request != nullptr && guard_tripped(batch_.front())) {
    retry_batch();
  } else if (only_reads_ && !consulted_ && batch_.back().reply->outcome == Outcome::miss) {
    consult();
  } else if (changed && context_.settings.safeguards.propagate_conditionals) {
    propagate(only_touched);
  } else {
    end_batch();
  }
}

// The result cannot be read, so the other holders keep the value from before the batch and the
// authority's is given up. A counter then survives, at the price of outcomes that are unknown.
void Lane::settle_broken_batch(bool changed) {
  if (changed) {
    authority_->skip_write(key());
  }
  for (Step& step : batch_) {
    if (step.only_reads || step.reply->outcome == Outcome::not_sent) {
      step.again = true;
    } else if (step.sent) {
      step.reply.reset(Outcome::unknown);
    }
  }
  end_batch();
}

void Lane::propagate(bool only_touched) {
  stage_ = only_touched ? Stage::touch : Stage::propagate;
  context_.stamps.mark(hash_);
  std::optional<Command> copy;
  if (reads_result_ && !context_.stamps.flushed_since(since_)) {
    copy = copy_of(key(), *item_, *authority_, context_.now);
  }
  if (copy && only_touched) {
    copy = {.key = key(), .ttl = copy->ttl};
  }
  const Command removal{.verb = Verb::remove, .key = key()};
  list_other_holders();
  for (std::uint32_t i = 0; i < others_.size(); ++i) {
    Backend& server = *others_[i].server;
    if (server.write_access() == Backend::Access::ready) {
      send(server, copy && (only_touched || !others_[i].former) ? *copy : removal, i);
    } else {
      server.skip_write(key());
    }
  }
  if (outstanding_ == 0) {
    end_batch();
  }
}

// Another process may have changed the authority meanwhile, and have had its copies overwritten.
void Lane::conclude_propagate() {
  for (const Holder& holder : others_) {
    if (holder.cas != 0 && authority_->generation() == generation_) {
      copier_.check(key(), {authority_, item_->cas}, {holder.server, holder.cas});
    }
  }
  end_batch();
}

void Lane::retry_batch() {
  for (Step& step : batch_) {
    step.again = true;
  }
  end_batch();
}

void Lane::end_batch() {
  for (auto step = batch_.rbegin(); step != batch_.rend(); ++step) {
    if (step->request != nullptr && step->again) {
      step->request->progress.handler = nullptr;
      queue_.push_front(*std::exchange(step->request, nullptr));
    }
  }
  for (Step& step : batch_) {
    if (step.request == nullptr) {
      continue;
    }
    const Command& asked = step.request->command;
    // With a guard's CAS, memcached says "not found" where the caller expects "not stored".
    if (asked.mode == Mode::replace && !asked.compare && step.reply->outcome == Outcome::miss) {
      step.reply.reset(Outcome::not_stored);
    }
    context_.finish(*step.request, *step.reply);
  }
  batch_.clear();
  item_.reset(Outcome::miss);
}

Outcome Lane::abandon(Request& request) {
  Step& step = *std::find_if(batch_.begin(), batch_.end(),
                             [&](const Step& one) { return one.request == &request; });
  step.request = nullptr;
  return step.sent && !step.only_reads ? Outcome::unknown : Outcome::timeout;
}

}  // namespace gyre::routing
