#include "routing/copier.h"

namespace gyre::routing {
namespace {

enum CopyStep : std::uint32_t { storing, checking };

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
  record.source_generation = source.server->generation();
  return record;
}

void Copier::repair(std::string_view key, const Reply& item, Backend& source, Backend& target) {
  std::optional<Command> add = copy_of(key, item, source, context_.now);
  if (!add || target.write_access() == Backend::Access::none) {
    return;
  }
  Copy& record = begin(key, {&source, item.cas}, {&target, 0});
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

void Copier::Copy::on_reply(std::uint32_t tag, const Reply& reply) {
  if (tag == storing) {
    owner.on_stored(*this, reply);
    return;
  }
  if (reply.decided() && !(reply.ok() && reply.cas == source.cas)) {
    if (copy.server->access() == Backend::Access::none) {
      copy.server->skip_write(key);
    } else {
      copy.server->discard(key, copy.cas);
    }
  }
  owner.pool_.give_back(*this);
}

void Copier::tick(TimePoint until) {
  while (!waiting_.empty() && waiting_.front().due <= until) {
    --waiting_count_;
    read_source(waiting_.pop());
  }
}

TimePoint Copier::next_deadline() const { return waiting_.empty() ? never : waiting_.front().due; }

}  // namespace gyre::routing
