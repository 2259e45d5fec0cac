#include "sim/store.h"

namespace gyre::sim {

using coordination::StoreReply;
using coordination::StoreRequest;

void Store::notice_death(const std::string& id) {
  if (const auto found = contents.records.find(id); found != contents.records.end()) {
    found->second.alive_until = {};
  }
}

StoreReply Store::execute(const std::string& id, const StoreRequest& request) {
  const TimePoint now = scheduler_.now();
  auto& records = contents.records;
  StoreReply reply;
  if (request.record) {
    records[id] = {*request.record, now + session_};
    scheduler_.trace([&] { return "# " + id + " records " + *request.record; });
  }
  if (const auto own = records.find(id); own != records.end() && own->second.alive_until > now) {
    own->second.alive_until = now + session_;
    reply.registered = true;
  }
  if (request.document && request.known_version == contents.version) {
    contents.document = *request.document;
    contents.version = ++last_version_;
    reply.written = true;
    scheduler_.trace([&] { return "# " + id + " writes " + *request.document; });
    for (const auto& [watcher, on_change] : watchers_) {
      if (watcher != id && scheduler_.chance(hints_percent)) {
        scheduler_.after(scheduler_.up_to(latency), on_change);
      }
    }
  } else if (contents.version != request.known_version && contents.version != 0) {
    reply.document = contents.document;
  }
  reply.version = contents.version;
  std::erase_if(records, [&](const auto& entry) {
    return entry.second.alive_until <= now &&
           std::count(request.forget.begin(), request.forget.end(), entry.first) > 0;
  });
  for (const auto& [its_id, entry] : records) {
    if (request.list) {
      reply.records.push_back({its_id, entry.text, entry.alive_until > now});
    }
  }
  return reply;
}

void Store::call(const std::string& id, const std::shared_ptr<Side>& side,
                 const StoreRequest& request, const Done& done) {
  ++calls;
  const TimePoint limit = scheduler_.now() + request.timeout;
  const auto fail = [this, limit, done] {
    scheduler_.at(limit, [done] { done(Error{Errc::timeout, "the store did not answer"}); });
  };
  scheduler_.after(scheduler_.up_to(latency), [=, this] {
    if (frozen || side->cut_off_from_store) {
      fail();
      return;
    }
    scheduler_.after(scheduler_.up_to(latency), [=, this, reply = execute(id, request)] {
      frozen || side->cut_off_from_store ? fail() : done(reply);
    });
  });
}

}  // namespace gyre::sim
