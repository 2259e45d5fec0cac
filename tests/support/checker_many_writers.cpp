// The checks for a history whose writes come through several processes, and so may overlap.

#include <algorithm>

#include "support/checker.h"

namespace gyre::testing {
namespace {

bool has(const std::vector<Checker::Id>& writes, Checker::Id id) {
  return std::count(writes.begin(), writes.end(), id) > 0;
}

}  // namespace

// A set reaches each owner in its own time. Any other store takes effect at one moment, which has
// passed once somebody has seen it.
std::uint64_t Checker::done_by(Id store) const {
  const Call& call = calls_[store];
  std::uint64_t moment = call.fate == Fate::done ? call.ended : ~std::uint64_t{0};
  for (const Id id : calls_for(call.key)) {
    if (call.op != Op::set && call.fate == Fate::done && rules_.one_decider &&
        calls_[id].reply.ok() && has(writes_in(calls_[id].value), store)) {
      moment = std::min(moment, calls_[id].ended);
    }
  }
  return moment;
}

Checker::Fault Checker::check_among_writers(Id reader, std::vector<Id> writes) const {
  const Call& asked = calls_[reader];
  const std::string saw = name(reader) + " for " + asked.key + " saw " + name(writes.front());
  const Id store = writes.front();
  // A cas stands on the item whose token it used, so what replaced that has replaced it too.
  Id first = store;
  while (rules_.one_decider && calls_[first].op == Op::cas && calls_[first].token_from &&
         !calls_[*calls_[first].token_from].value.empty()) {
    const std::vector<Id> earlier = writes_in(calls_[*calls_[first].token_from].value);
    writes.insert(writes.end(), earlier.begin(), earlier.end());
    first = earlier.at(0);
  }
  const std::uint64_t moment = std::min(done_by(store), done_by(first));

  std::vector<Id> others = calls_for(asked.key);
  others.insert(others.end(), calls_for({}).begin(), calls_for({}).end());
  for (const Id id : others) {
    const Call& write = calls_[id];
    const bool replaces = write.op == Op::set || write.op == Op::del || write.op == Op::flush;
    // Whatever came between a store and a cas on it was conditional too, or would have stopped it.
    if (write.fate == Fate::done && write.ended < asked.began && !has(writes, id) &&
        (replaces || (write.changes_value() && rules_.one_decider)) &&
        write.began > (replaces ? moment : done_by(store))) {
      return "stale: " + saw + ", which " + name(id) + " had replaced";
    }
  }
  return has_expired(store, reader) ? Fault("expired: " + saw) : std::nullopt;
}

Checker::Fault Checker::check_one_line(Id count) const {
  const auto acknowledged_in = [&](Id id) {
    std::vector<Id> writes = writes_in(calls_[id].value);
    std::erase_if(writes, [&](Id one) { return calls_[one].fate != Fate::done; });
    return writes;
  };
  const std::vector<Id> own = acknowledged_in(count);
  const Id store = writes_in(calls_[count].value).at(0);
  for (const Id id : calls_for(calls_[count].key)) {
    const Call& other = calls_[id];
    if (id >= count || other.op != Op::incr || !other.reply.ok() ||
        writes_in(other.value).at(0) != store ||
        (calls_[store].op == Op::set && other.began < done_by(store)) ||
        calls_[store].fate != Fate::done) {
      continue;
    }
    if (!has(own, id) && !has(acknowledged_in(id), count)) {
      return "twice: " + name(count) + " for " + other.key + " and " + name(id) +
             " did not see each other";
    }
  }
  return std::nullopt;
}

Checker::Fault Checker::check_presence_among_writers(Id reader) const {
  const Call& asked = calls_[reader];
  const std::vector<Id>& calls = calls_for(asked.key);
  const bool may_be_there = std::any_of(calls.begin(), calls.end(), [&](Id store) {
    const Call& call = calls_[store];
    // By quorum, a lease that is tried again leaves an empty item meanwhile.
    if (call.op == Op::lease && !rules_.one_decider && call.began < asked.ended &&
        asked.began < call.ended) {
      return store != reader;
    }
    return store != reader && call.stores() && call.fate != Fate::refused &&
           call.began < asked.ended && std::none_of(calls.begin(), calls.end(), [&](Id id) {
             const Call& removal = calls_[id];
             return call.fate == Fate::done && removal.op == Op::del &&
                    removal.fate == Fate::done && call.ended < removal.began &&
                    removal.ended < asked.began;
           });
  });
  // A delete also counts what only keeps a place, and what an owed server has yet to lose.
  return may_be_there || asked.op == Op::del || asked.op == Op::invalidate
             ? std::nullopt
             : Fault("ghost: " + name(reader) + " for " + asked.key + " found an item");
}

Checker::Fault Checker::check_absence_among_writers(Id reader) const {
  const Call& asked = calls_[reader];
  const std::vector<Id>& calls = calls_for(asked.key);
  for (const Id store : calls) {
    const Call& call = calls_[store];
    // Sets that overlap can leave owners that differ, which is a miss if all are in doubt.
    if (call.op != Op::set || call.fate != Fate::done || call.ended > asked.began ||
        std::any_of(calls.begin(), calls.end(), [&](Id id) {
          return id != store && calls_[id].op == Op::set && calls_[id].ended > call.began &&
                 calls_[id].ended < asked.began;
        })) {
      continue;
    }
    // A set that fails may drop the old value, at any later time.
    if (std::none_of(calls.begin(), calls.end(), [&](Id id) {
          const Call& other = calls_[id];
          return other.began < asked.ended && (other.op == Op::del || other.op == Op::set) &&
                 (other.fate != Fate::done || (other.op == Op::del && other.ended > call.began));
        })) {
      return "lost: " + name(reader) + " for " + asked.key + " did not find " + name(store);
    }
  }
  return std::nullopt;
}

}  // namespace gyre::testing
