// Runs the routing code against modelled servers. With no argument: 3,000 seeds, and then each
// mechanism left out in turn. `--seeds N` runs more; `--seed N` replays one.

#include <array>
#include <cstdio>
#include <cstdlib>
#include <string>
#include <string_view>

#include "routing/sim/chaos.h"

namespace gyre::sim {
namespace {

using Scenario = Verdict (*)(std::uint64_t, const Omissions&);
using Guard = routing::Safeguards;

struct Mechanism {
  const char* name;
  /// Null for key affinity.
  bool Guard::*safeguard;
  Scenario scenario = run_chaos;
};

constexpr std::array<Mechanism, 10> mechanisms{{
    {"the journal", &Guard::journal},
    {"the flush after an overflow", &Guard::flush_on_overflow},
    {"doubts about late writes", &Guard::late_writes},
    {"deletes on former owners", &Guard::delete_on_former_owners},
    {"fences", &Guard::fences},
    {"writes that cancel copies", &Guard::cancel_copies},
    {"the later check of copies", &Guard::recheck_copies, run_three_processes},
    {"propagation of conditional results", &Guard::propagate_conditionals},
    {"guards on conditional commands", &Guard::guard_conditionals},
    {"one worker per key", nullptr},
}};

bool holds(const char* name, Scenario scenario, std::size_t first, std::size_t count) {
  Counters total;
  std::size_t failures = 0;
  for (std::size_t seed = first; seed < first + count && failures < 10; ++seed) {
    const Verdict verdict = scenario(seed, {});
    if (verdict.fault) {
      std::printf("FAILED: %s, --seed %zu: %s\n", name, seed, verdict.fault->c_str());
      ++failures;
    }
    total.hits += verdict.counters.hits;
    total.reads += verdict.counters.reads;
    total.repairs += verdict.counters.repairs;
    total.server_failures += verdict.counters.server_failures;
  }
  std::printf("%s: %zu seeds, %zu failed; %zu reads, %zu hits, %zu repairs, %zu server failures\n",
              name, count, failures, total.reads, total.hits, total.repairs, total.server_failures);
  // Always missing would keep the promise too.
  return failures == 0 && (count < 100 || scenario != run_chaos || total.hits * 2 > total.reads);
}

bool is_missed(const Mechanism& mechanism) {
  Omissions omissions;
  (mechanism.safeguard != nullptr ? omissions.safeguards.*mechanism.safeguard
                                  : omissions.key_affinity) = false;
  omissions.checks_order = false;
  for (std::size_t seed = 0; seed < 5000; ++seed) {
    if (mechanism.scenario(seed, omissions).fault.value_or("").starts_with("stale")) {
      std::printf("without %s: a stale read at seed %zu\n", mechanism.name, seed);
      return true;
    }
  }
  std::printf("FAILED: without %s, no seed shows a stale read\n", mechanism.name);
  return false;
}

bool run(std::size_t first, std::size_t count, bool with_omissions) {
  bool passed = holds("chaos", run_chaos, first, count);
  passed = holds("three processes", run_three_processes, first, count) && passed;
  for (const Mechanism& mechanism : mechanisms) {
    passed = (!with_omissions || is_missed(mechanism)) && passed;
  }
  return passed;
}

}  // namespace
}  // namespace gyre::sim

int main(int argc, char** argv) {
  const std::string_view flag = argc == 3 ? argv[1] : "";
  char* end = nullptr;
  const std::size_t number = argc == 3 ? std::strtoul(argv[2], &end, 10) : 3000;
  if (argc != 1 && ((flag != "--seed" && flag != "--seeds") || end == argv[2] || *end != '\0')) {
    std::fputs("usage: gyre_simulate [--seeds COUNT | --seed NUMBER]\n", stderr);
    return 2;
  }
  const bool replay = flag == "--seed";
  return gyre::sim::run(replay ? number : 0, replay ? 1 : number, !replay) ? 0 : 1;
}
