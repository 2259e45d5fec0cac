#include <openssl/crypto.h>

#include <utility>

#include "protocol/client_replies.h"
#include "proxy/flusher.h"
#include "proxy/session.h"
#include "proxy/stats.h"

namespace gyre::proxy {
namespace {

using Action = protocol::ClientCommand::Action;

/// All that a client may send before it has logged in, or at once while memory is short.
constexpr std::size_t lean_input_bytes = std::size_t{16} << 10U;

}  // namespace

protocol::ParserLimits Session::parser_limits() const {
  const std::size_t value_bytes = shard_.shared.engine.options().max_value_bytes;
  const bool lean = !logged_in_ || short_of_memory();
  return {lean ? std::min(value_bytes, lean_input_bytes / 2) : value_bytes,
          shard_.shared.options.max_keys_per_get};
}

std::size_t Session::on_input(std::string_view input) {
  protocol::ClientCommand parsed;
  std::unique_ptr<Slot> slot;
  std::string_view rest = input;
  starved_ = false;
  worker().pacer().on_input_from(paced_in_);
  while (!quitting_ && !rest.empty() && may_take_more()) {
    if (!slot) {
      slot = shard_.take_slot();
    }
    const std::size_t taken = parser_.parse(rest, parser_limits(), parsed, slot->key);
    if (taken == 0) {
      starved_ = true;
      break;
    }
    rest.remove_prefix(taken);
    take(parsed, slot);
  }
  if (slot) {
    shard_.give_back(std::move(slot));
  }
  if (starved_ && parser_.awaited() == 0 && rest.size() > lean_input_bytes &&
      (!logged_in_ || short_of_memory())) {
    answer("SERVER_ERROR out of memory reading request\r\n");
    quitting_ = true;
  }
  submit_batch();
  starved_ = starved_ || quitting_ || rest.empty();
  if (!rest.empty() || quitting_ || input_ended_) {
    wake();
  }
  return quitting_ ? input.size() : input.size() - rest.size();
}

void Session::take(const protocol::ClientCommand& parsed, std::unique_ptr<Slot>& slot) {
  if (!logged_in_ && parsed.action < Action::quit && parsed.action != Action::none) [[unlikely]] {
    take_login(parsed);
    return;
  }
  switch (parsed.action) {
    case Action::none:
      break;
    case Action::request:
    case Action::too_large:
      take_request(parsed, std::move(slot));
      break;
    case Action::refuse:
      ++shard_.shared.bad_commands;
      [[fallthrough]];
    case Action::answer:
      answer(parsed.manner.quiet ? "" : parsed.text);
      break;
    case Action::version:
      answer(version_reply());
      break;
    case Action::stats:
      answer(stats_reply(shard_.shared, parsed.text));
      break;
    case Action::binary: {
      shard_.shared.warn(Shared::Topic::binary,
                         "a client spoke the binary protocol, which gyre does not serve; switch "
                         "the client to the text protocol");
      Buffer refusal;
      protocol::write_binary_refusal(refusal, parsed.text);
      answer(refusal.view());
      quitting_ = true;
      break;
    }
    case Action::close:
      ++shard_.shared.bad_commands;
      answer(parsed.text);
      [[fallthrough]];
    case Action::quit:
      quitting_ = true;
  }
}

void Session::take_login(const protocol::ClientCommand& parsed) {
  const Command& command = parsed.command;
  if (parsed.action != Action::request || command.mode != Mode::set ||
      parsed.manner.dialect != protocol::Manner::Dialect::store) {
    answer(parser_.within_get() ? "" : "CLIENT_ERROR unauthenticated\r\n");
    return;
  }
  const Credentials& wanted = *shard_.shared.options.credentials;
  std::string expected = wanted.user + ' ' + wanted.password;
  const bool same_size = expected.size() == command.value.size();
  expected.resize(command.value.size());
  logged_in_ =
      CRYPTO_memcmp(expected.data(), command.value.data(), expected.size()) == 0 && same_size;
  if (!logged_in_) {
    shard_.shared.warn(Shared::Topic::login, "a client gave a wrong user or password");
  }
  answer(logged_in_ ? "STORED\r\n" : "CLIENT_ERROR authentication failure\r\n");
}

void Session::answer(std::string_view text) {
  if (text.empty()) {
    return;
  }
  if (order_.empty()) {
    channel_.out().append(text);
    return;
  }
  std::unique_ptr<Slot> slot = shard_.take_slot();
  slot->manner.dialect = protocol::Manner::Dialect::meta;
  slot->begin({});
  slot->bytes.append(text);
  order_.push({std::move(slot), 0, State::done, false});
}

void Session::take_request(const protocol::ClientCommand& parsed, std::unique_ptr<Slot> slot) {
  if (!channel_.is_open() && parsed.command.only_reads()) [[unlikely]] {
    return;
  }
  Command& command = slot->command = parsed.command;
  slot->manner = parsed.manner;
  slot->begin({.session = this,
               .serial = first_serial_ + order_.size(),
               .may_drop = parsed.command.verb == Verb::get});
  // Before the copy: reading bytes that have only just been copied stalls the processor.
  slot->hash = hash_key(parsed.command.key);
  if (command.key.data() != slot->key.view().data()) {
    slot->key.assign(command.key);
  }
  command.key = slot->key.view();

  if (parsed.action == Action::too_large) [[unlikely]] {
    const bool fits = parsed.skipped_bytes <= shard_.shared.engine.options().max_value_bytes;
    slot->refusal = fits ? Outcome::overloaded : Outcome::too_large;
    if (command.mode != Mode::set || command.compare) {
      slot->write(slot->bytes, {});
      answer(slot->bytes.view());
      return;
    }
    // As in memcached, a set that fails must not leave the old value.
    command = {.verb = Verb::remove, .key = command.key};
  } else if (command.verb == Verb::flush && !shard_.shared.options.allow_flush) [[unlikely]] {
    answer(parsed.manner.quiet ? "" : "CLIENT_ERROR flush_all not allowed\r\n");
    return;
  } else if (!command.value.empty()) {
    if (command.value.size() >= Slot::small_bytes) {
      slot->bytes.reset(0);
      shard_.worker.loop().lend(slot->bytes);
      charged_.fetch_add(slot->charge = command.value.size(), std::memory_order_relaxed);
    }
    slot->bytes.append(command.value);
    command.value = slot->bytes.view();
  }

  blocked_ = must_wait(*slot);
  const bool reads = command.verb == Verb::get;
  const std::uint64_t hash = slot->hash;
  unfinished_reads_ += reads ? 1 : 0;
  order_.push({std::move(slot), hash, State::held, reads});
  if (blocked_) {
    wake();
  } else {
    launch(order_.back());
  }
}

// Writes to one key keep their order on its worker. But a read may go on to other servers, or be
// asked again, and must not meet a write that the client sent after it.
bool Session::must_wait(const Slot& slot) const {
  const bool flush = slot.command.verb == Verb::flush;
  if (slot.command.only_reads() || (unfinished_reads_ == 0 && !flush)) {
    return false;
  }
  for (std::size_t i = 0; i < order_.size(); ++i) {
    const Entry& entry = order_[i];
    if ((entry.state == State::running || entry.state == State::dropped) &&
        (flush || (entry.reads && entry.hash == slot.hash))) {
      return true;
    }
  }
  return false;
}

void Session::launch(Entry& entry) {
  Slot& slot = *entry.slot;
  if (entry.state == State::held) {
    blocked_ = slot.command.verb == Verb::flush;
  }
  entry.state = State::running;
  if (slot.command.verb == Verb::flush) [[unlikely]] {
    shard_.shared.flusher->flush(
        slot.command.ttl.value_or(0), [&slot, &home = worker()](Outcome outcome) {
          home.post([&slot, outcome] { slot.complete({.outcome = outcome}); });
        });
  } else if (Worker& owner = shard_.shared.engine.worker_for(entry.hash); &owner == &worker()) {
    shard_.batch.push_back(&slot);
  } else {
    slot.away_at = &owner;
    worker().hand_to(owner, slot);
  }
}

void Session::submit_batch() {
  if (!shard_.batch.empty()) {
    worker().router().submit(shard_.batch);
    shard_.batch.clear();
  }
}

}  // namespace gyre::proxy
