#include "routing/sim/load.h"

#include <array>

namespace gyre::sim {
namespace {

using Kind = Load::Kind;
using Fate = testing::Checker::Fate;

Command command_of(Kind kind, std::uint64_t token) {
  switch (kind) {
    case Kind::get:
      return {.asks = ask::value};
    case Kind::set:
      return {.verb = Verb::store};
    case Kind::del:
      return {.verb = Verb::remove};
    case Kind::touch:
      return {.asks = ask::value, .ttl = 100};
    case Kind::gets:
      return {.asks = ask::value | ask::cas};
    case Kind::cas:
      return {.verb = Verb::store, .compare = token};
    case Kind::add:
      return {.verb = Verb::store, .mode = Mode::add};
    case Kind::replace:
      return {.verb = Verb::store, .mode = Mode::replace};
    case Kind::append:
      return {.verb = Verb::store, .mode = Mode::append};
    default:
      return {.verb = Verb::arithmetic, .mode = Mode::increment};
  }
}

}  // namespace

Load::Load(Scheduler& scheduler, testing::Checker& checker, std::size_t key_count, unsigned workers)
    : scheduler_(scheduler), checker_(checker), workers_(workers) {
  for (std::size_t i = 0; i < key_count; ++i) {
    keys_.push_back("k" + std::to_string(scheduler.random.below(100000)));
  }
}

const std::string& Load::any_key() { return keys_[scheduler_.random.below(keys_.size())]; }

Load::Kind Load::any_kind() {
  constexpr std::array<unsigned, 10> percent{45, 22, 7, 3, 5, 4, 3, 2, 5, 4};
  std::uint64_t draw = scheduler_.random.below(100);
  std::size_t kind = 0;
  while (draw >= percent.at(kind)) {
    draw -= percent[kind++];
  }
  return static_cast<Kind>(kind);
}

void Load::call(Process& process, Kind kind, const std::string& key) {
  const testing::Checker::Id id = checker_.begin(key, scheduler_.now());
  const Token token = tokens_[key];
  Command command = command_of(kind, token.cas);
  const std::string value = (kind == Kind::append ? " " : "") + std::to_string(id);
  command.key = key;
  command.value = command.verb == Verb::store ? std::string_view(value) : "";
  command.delta = id;
  std::optional<unsigned> worker;
  if (scatter_over_workers) {
    worker = scheduler_.random.below(workers_);
  }
  ++unfinished;
  process.submit(
      command,
      [=, this, on_failure = watch ? watch(key) : nullptr](const Reply& reply) {
        --unfinished;
        record(id, kind, key, token, reply);
        if (on_failure && !reply.decided()) {
          on_failure(reply.outcome);
        }
      },
      worker);
}

void Load::record(testing::Checker::Id id, Kind kind, const std::string& key, const Token& token,
                  const Reply& reply) {
  const auto time = static_cast<std::uint64_t>(scheduler_.now().time_since_epoch().count());
  digest = Random(digest ^ id ^ time ^ std::hash<std::string_view>()(reply.value)).next() +
           static_cast<std::uint64_t>(reply.outcome);
  if (kind == Kind::get || kind == Kind::touch || kind == Kind::gets) {
    if (reply.ok()) {
      checker_.saw(id, reply.value);
    }
    if (reply.ok() && kind == Kind::gets) {
      tokens_[key] = {reply.cas, std::string(reply.value)};
    }
    return;
  }
  Fate fate = Fate::unknown;
  if (reply.ok() || (kind == Kind::del && reply.decided())) {
    fate = Fate::acknowledged;
  } else if (kind > Kind::del && reply.outcome != Outcome::unknown) {
    fate = Fate::refused;
  }
  checker_.end_write(id, fate, scheduler_.now());
  if (reply.ok() && kind == Kind::cas) {
    checker_.saw(id, token.value);
  } else if (reply.ok() && kind == Kind::incr) {
    checker_.saw(id, reply.value);
  }
}

void Load::flush(Process& process) {
  const testing::Checker::Id id = checker_.begin({}, scheduler_.now());
  const auto confirmed = std::make_shared<unsigned>(0);
  for (unsigned worker = 0; worker < workers_; ++worker) {
    ++unfinished;
    process.submit(
        {.verb = Verb::flush},
        [this, id, confirmed](const Reply& reply) {
          --unfinished;
          if (reply.ok() && ++*confirmed == workers_) {
            checker_.end_write(id, Fate::acknowledged, scheduler_.now());
          }
        },
        worker);
  }
}

}  // namespace gyre::sim
