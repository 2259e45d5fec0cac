#include "routing/refill.h"

#include <algorithm>
#include <utility>

namespace gyre::routing {

void Refill::start(std::string_view key, Backend& target) {
  job_ = {.key = key, .target = &target, .since = context_.stamps.now()};
  context_.list_holders(key, job_.holders);
  if (std::erase_if(job_.holders, [&](const Holder& one) { return one.server == &target; }) == 0) {
    end(false);
  } else if (target.access() == Access::none) {
    end(true);
  } else {
    // A copy that is refused for memory would delete an item that is there.
    target.send({.asks = ask::no_bump, .key = key}, *this);
  }
}

void Refill::ask_next() {
  for (; job_.next < job_.holders.size(); ++job_.next) {
    if (Backend& source = *job_.holders[job_.next].server; source.worth_asking()) {
      job_.asked_at = context_.now;
      source.send({.asks = asks_for_copy | ask::no_bump, .key = job_.key}, *this);
      return;
    }
    job_.incomplete = true;
  }
  end(job_.incomplete);
}

void Refill::on_reply(std::uint32_t /*tag*/, const Reply& reply) {
  if (job_.stage == Stage::looking && reply.outcome == Outcome::miss) {
    job_.stage = Stage::fetching;
    ask_next();
  } else if (job_.stage != Stage::fetching) {
    end(reply.link_failed());
  } else if (context_.stamps.flushed_since(job_.since)) {
    end(false);
  } else if (!reply.ok()) {
    job_.incomplete = job_.incomplete || reply.link_failed();
    ++job_.next;
    ask_next();
  } else if (copier_.add_copy(job_.key, {reply, *job_.holders[job_.next].server, job_.asked_at},
                              *job_.target, this)) {
    job_.stage = Stage::storing;
  } else {
    end(job_.target->write_access() == Access::none);
  }
  if (!busy()) {
    on_done_();
  }
}

void Refill::end(bool postponed) {
  Backend& target = *std::exchange(job_.target, nullptr);
  // What was away may be back already, and then nothing would end the wait.
  context_.list_holders(job_.key, job_.holders);
  const bool all_back =
      target.ready() && std::all_of(job_.holders.begin(), job_.holders.end(),
                                    [](const Holder& one) { return one.server->ready(); });
  if (postponed && all_back && target.write_access() == Access::ready) {
    target.want_refill(job_.key);
  }
  target.on_refill_ended(job_.key, postponed && !all_back);
}

}  // namespace gyre::routing
