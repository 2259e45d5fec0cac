#include "routing/writer.h"

#include <utility>

namespace gyre::routing {

void Writer::Write::start(Request& request) {
  request_ = &request;
  request.progress.handler = this;
  key_.assign(request.command.key);
  retried_ = answered_ = false;
  source_.reset();
  targets_.clear();
  result_.reset(Outcome::unavailable);
  if (request.command.verb == Verb::flush) {
    send_flush();
  } else {
    send_to_holders(Backend::Access::ready);
  }
  if (outstanding_ == 0) {
    conclude();
  }
}

void Writer::Write::send_flush() {
  retried_ = true;
  context_.stamps.mark_all();
  for (const Endpoint& endpoint : context_.topology->servers) {
    Backend& server = context_.backend(endpoint.id);
    if (server.write_access() == Backend::Access::ready) {
      send(server, {.verb = Verb::flush}, false);
    } else {
      server.skip_flush();
    }
  }
}

void Writer::Write::send_to_holders(Backend::Access least) {
  context_.stamps.mark(request_->hash);
  since_ = context_.stamps.now();
  Command command = request_->command;
  command.key = key_.view();
  if (command.asks_for(ask::value) && !command.asks_for(ask::old_ttl)) {
    command.asks |= asks_for_copy;
  }
  const Command removal{.verb = Verb::remove, .key = command.key};
  context_.topology->for_each_holder(command.key, [&](ServerId id, bool former) {
    Backend& server = context_.backend(id);
    if (former && !context_.settings.safeguards.delete_on_former_owners) {
      return;
    }
    if (server.write_access() > (former ? Backend::Access::ready : least)) {
      server.skip_write(command.key);
      if (retried_) {
        server.hurry();
      }
    } else {
      // A touch leaves the value as it is, and a former owner may have the only copy.
      send(server, former && command.verb == Verb::store ? removal : command, former);
    }
  });
}

void Writer::Write::send(Backend& server, const Command& command, bool former) {
  const auto tag = static_cast<std::uint32_t>(targets_.size());
  targets_.push_back({&server, former, false});
  ++outstanding_;
  server.send(command, *this, tag);
}

void Writer::Write::on_reply(std::uint32_t tag, const Reply& reply) {
  if (request_ != nullptr && !reply.link_failed()) {
    record(tag, reply);
  }
  if (--outstanding_ == 0) {
    conclude();
  }
}

// A success beats a miss, and a miss beats a refusal.
void Writer::Write::record(std::uint32_t target, const Reply& reply) {
  const bool former = targets_[target].former;
  const Verb verb = request_->command.verb;
  answered_ = answered_ || !former;
  targets_[target].missed = reply.outcome == Outcome::miss;
  if (verb == Verb::flush) {
    // A server that refuses is fenced instead, to the same effect.
    result_.reset(Outcome::ok);
  } else if (former && (verb == Verb::store || !reply.ok())) {
    return;
  } else if (reply.ok()) {
    if (!source_ || std::pair(former, target) < std::pair(targets_[*source_].former, *source_)) {
      source_ = target;
      context_.charge(*request_, reply.value.size());
      result_.keep(reply);
    }
  } else if (!result_->decided()) {
    result_.keep(reply);
  }
}

void Writer::Write::conclude() {
  if (request_ != nullptr) {
    const bool overtaken = context_.stamps.written_since(request_->hash, since_);
    // Sending it again after a later write would undo that one.
    if (!answered_ && !std::exchange(retried_, true) && !overtaken) {
      send_to_holders(Backend::Access::last_resort);
      if (outstanding_ > 0) {
        return;
      }
    }
    const Command& command = request_->command;
    if (source_ && command.asks_for(ask::value) && !command.asks_for(ask::old_ttl) && !overtaken) {
      for (const Target& target : targets_) {
        if (target.missed && !target.former) {
          owner_.copier_.repair(key_.view(), *result_, *targets_[*source_].server, *target.server);
        }
      }
    }
    context_.finish(*std::exchange(request_, nullptr), *result_);
  }
  result_.reset(Outcome::unavailable);
  owner_.pool_.give_back(*this);
}

Outcome Writer::Write::abandon(Request& /*request*/) {
  request_ = nullptr;
  return Outcome::timeout;
}

}  // namespace gyre::routing
