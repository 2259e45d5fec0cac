#include <array>

#include "sim/setup.h"

namespace gyre::sim {

Verdict run_three_processes(std::uint64_t seed, const Omissions& omissions) {
  Scheduler scheduler(seed);
  Hosts hosts = make_hosts(scheduler, 3);
  for (const auto& host : hosts) {
    host->latency = scheduler.pick<Duration>({1ms, 8ms});
  }
  Options options;
  options.read = scheduler.pick({ReadMode::hedged, ReadMode::parallel});
  options.clusters.push_back(any_cluster(scheduler, hosts, 0, 3));
  options.clusters.front().placement.replicas = 3;
  const server::Settings settings = shrunk(options, omissions);
  testing::Checker checker({.grace = 4s});
  Load load(scheduler, checker, 4, 1);
  Process writer(scheduler, hosts, options, settings);
  std::array<Process, 2> readers{Process(scheduler, hosts, options, settings),
                                 Process(scheduler, hosts, options, settings)};

  for (int round = 0; round < 3; ++round) {
    const std::string& key = load.any_key();
    load.call(writer, Op::set, key);
    scheduler.run_for(50ms);
    writer.owners_of(key)[scheduler.random.below(2)]->server.items.erase(key);
    scheduler.after(scheduler.up_to(20ms), [&] { load.call(writer, Op::del, key); });
    const auto read = [&] { load.call(readers[scheduler.random.below(2)], Op::get, key); };
    // Many reads at the delete, and again each time that the copies of those are checked.
    for (int i = 0; i < 60; ++i) {
      scheduler.after(settings.recheck_after * (i / 6) + scheduler.up_to(40ms + 10ms * (i / 6)),
                      read);
    }
    scheduler.run_for(6s);
    read();
    scheduler.run_for(100ms);
  }
  return verdict_of(checker, load, readers[0]);
}

}  // namespace gyre::sim
