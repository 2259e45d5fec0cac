#include "routing/copier.h"

namespace gyre::routing {
namespace {

enum CopyStep : std::uint32_t { storing, checking, comparing_source, comparing_copy };

}  // namespace

std::optional<Command> copy_of(std::string_view key, const Reply& item, const Backend& source,
                               TimePoint now) {
  const std::optional<std::int32_t> expiry = source.identity().expiry_for(item, now);
  if (!item.ok() || item.provisional() || !expiry) {
    return std::nullopt;
  }
  return Command{
      .verb = Verb::store, .flags = item.flags, .key = key, .value = item.value, .ttl = expiry};
}

Copier::Copy& Copier::begin(std::string_view key, Version source, Version copy) {
  Copy& record = pool_.take(*this);
  record.key = key;
  record.source = source;
  record.copy = copy;
  record.comparisons_left = 0;
  record.source_generation = source.server->generation();
  return record;
}

void Copier::repair(std::string_view key, const Reply& item, Backend& source, Backend& target) {
  std::optional<Command> add = copy_of(key, item, source, context_.now);
  if (!add || target.write_access() == Backend::Access::none) {
    return;
  }
  Copy& record = begin(key, {&source, item.cas}, {&target, 0});
  record.comparisons_left = 3;
  add->key = record.key;
  add->mode = Mode::add;
  target.send(*add, record, storing);
}

void Copier::check(std::string_view key, Version source, Version copy) {
  read_source(begin(key, source, copy));
}

// A source that has failed since says nothing, and then the copy may be the only one left.
void Copier::read_source(Copy& copy) {
  Backend& source = *copy.source.server;
  if (source.access() == Backend::Access::none || source.generation() != copy.source_generation ||
      !context_.settings.safeguards.recheck_copies) {
    pool_.give_back(copy);
    return;
  }
  source.send({.asks = ask::no_bump, .key = copy.key}, copy, checking);
}

void Copier::on_stored(Copy& copy, const Reply& reply) {
  if (!reply.ok()) {
    pool_.give_back(copy);
    return;
  }
  context_.meter.repairs.add();
  copy.copy.cas = reply.cas;
  copy.due = context_.now + context_.settings.recheck_after;
  waiting_.push(copy);
  if (++waiting_count_ > context_.settings.max_rechecks) {
    tick(waiting_.front().due);
  }
}

void Copier::on_source_changed(Copy& copy) {
  if (copy.comparisons_left == 0 || copy.source.server->access() == Backend::Access::none ||
      copy.copy.server->access() == Backend::Access::none) {
    copy.copy.server->discard(copy.key, copy.copy.cas);
    pool_.give_back(copy);
    return;
  }
  --copy.comparisons_left;
  copy.since = context_.stamps.now();
  copy.source_hash = copy.copy_hash = std::nullopt;
  copy.replies_owed = 2;
  const Command get{.asks = ask::value | ask::no_bump, .key = copy.key};
  copy.source.server->send(get, copy, comparing_source);
  copy.copy.server->send(get, copy, comparing_copy);
}

// Reads may have copied the copy meanwhile, even back to its source. Deleted one at a time, such
// copies refill each other for ever, so the key is deleted on all its holders at once.
void Copier::on_compared(Copy& copy) {
  const std::uint64_t hash = hash_key(copy.key);
  if (!copy.copy_hash && copy.comparisons_left > 0) {
    pool_.give_back(copy);
    return;
  }
  if (copy.source_hash && copy.source_hash != copy.copy_hash) {
    copy.comparisons_left = 0;
  }
  if (copy.comparisons_left == 0 || context_.stamps.written_since(hash, copy.since)) {
    on_source_changed(copy);
    return;
  }
  context_.stamps.mark(hash);
  context_.topology->for_each_holder(
      copy.key, [&](ServerId id, bool /*former*/) { context_.backend(id).discard(copy.key); });
  pool_.give_back(copy);
}

void Copier::Copy::on_reply(std::uint32_t tag, const Reply& reply) {
  if (tag == storing) {
    owner.on_stored(*this, reply);
  } else if (tag != checking) {
    if (reply.ok() && (tag == comparing_source || reply.cas == copy.cas)) {
      (tag == comparing_source ? source_hash : copy_hash) = hash_key(reply.value);
    }
    comparisons_left = reply.decided() ? comparisons_left : 0;
    if (--replies_owed == 0) {
      owner.on_compared(*this);
    }
  } else if (reply.decided() && !(reply.ok() && reply.cas == source.cas)) {
    owner.on_source_changed(*this);
  } else {
    owner.pool_.give_back(*this);
  }
}

void Copier::tick(TimePoint until) {
  while (!waiting_.empty() && waiting_.front().due <= until) {
    --waiting_count_;
    read_source(waiting_.pop());
  }
}

TimePoint Copier::next_deadline() const { return waiting_.empty() ? never : waiting_.front().due; }

}  // namespace gyre::routing
