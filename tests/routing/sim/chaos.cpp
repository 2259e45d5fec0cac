#include "routing/sim/chaos.h"

#include <algorithm>
#include <array>

#include "routing/sim/load.h"
#include "routing/sim/process.h"

namespace gyre::sim {
namespace {

using namespace std::chrono_literals;

constexpr Duration storm = 8s;
/// By then a server that has stayed well must be back in use.
constexpr Duration recovery = 4s;

template <typename T>
T pick(Scheduler& scheduler, std::initializer_list<T> choices) {
  return choices.begin()[scheduler.random.below(choices.size())];
}

// Times and bounds are shrunk, so that a short run meets them all.
routing::Settings shrunk(const Options& options, Scheduler& scheduler, const Omissions& omissions) {
  routing::Settings settings(options);
  settings.health.backoff_max = 400ms;
  settings.health.hold_min = 100ms;
  settings.health.hold_max = 400ms;
  settings.ping_after = 1s;
  settings.drain_limit = 1s;
  settings.late_window = 2s;
  settings.journal_bytes = pick<std::size_t>(scheduler, {400, 1 << 20, 1 << 20});
  settings.max_active_requests = pick<std::size_t>(scheduler, {48, 4096, 4096});
  settings.max_fences = pick<std::size_t>(scheduler, {2, 128});
  settings.write_stamps = 256;
  settings.safeguards = omissions.safeguards;
  return settings;
}

ClusterOptions any_cluster(Scheduler& scheduler, const Hosts& hosts, std::size_t first,
                           std::size_t count) {
  ClusterOptions cluster;
  cluster.name = "c" + std::to_string(first);
  cluster.priority = static_cast<int>(scheduler.random.below(2));
  cluster.placement.replicas = pick<std::uint32_t>(scheduler, {1, 1, 2, 3});
  cluster.placement.slots = 64;
  for (std::size_t i = first; i < first + count; ++i) {
    cluster.servers.push_back({hosts[i]->server.address, 4});
  }
  return cluster;
}

class Chaos {
 public:
  Chaos(std::uint64_t seed, const Omissions& omissions)
      : scheduler_(seed),
        hosts_(make_hosts(scheduler_, 7)),
        options_(any_options()),
        checker_(omissions.checks_order),
        load_(scheduler_, checker_, pick<std::size_t>(scheduler_, {3, 10, 30}), options_.threads),
        process_(scheduler_, hosts_, options_, shrunk(options_, scheduler_, omissions)) {
    load_.scatter_over_workers = !omissions.key_affinity;
    load_.watch = [this](const std::string& key) { return watch(key); };
    process_.topology_delay = pick<Duration>(scheduler_, {0ms, 2ms, 80ms});
    for (const auto& host : hosts_) {
      host->latency = pick<Duration>(scheduler_, {200us, 2ms, 12ms});
      host->server.refuses_flush = scheduler_.chance(20);
    }
  }

  Verdict run() {
    const TimePoint start = scheduler_.now();
    for (int i = 0; i < 220; ++i) {
      scheduler_.at(start + scheduler_.up_to(storm + 3s), [this] { burst(); });
    }
    for (std::uint64_t i = 2 + scheduler_.random.below(14); i > 0; --i) {
      scheduler_.at(start + scheduler_.up_to(storm), [this] { break_something(); });
    }
    for (std::uint64_t i = scheduler_.random.below(12); i > 0; --i) {
      scheduler_.at(start + scheduler_.up_to(storm), [this] { change_topology(); });
    }
    scheduler_.run_for(storm + 16s);

    const Status status = process_.status();
    if (std::optional<std::string> fault = checker_.verdict()) {
      fault_ = std::move(fault);
    }
    check_at_rest(status);
    return {fault_, load_.digest, status.counters};
  }

 private:
  Options any_options() {
    Options options;
    options.threads = pick(scheduler_, {1U, 1U, 2U, 3U});
    options.timeout = 100ms;
    options.deadline = 2s;
    options.read = pick(scheduler_, {ReadMode::hedged, ReadMode::hedged, ReadMode::parallel});
    options.on_miss = pick(scheduler_, {OnMiss::stop, OnMiss::next});
    options.eject_after =
        pick<std::optional<std::chrono::milliseconds>>(scheduler_, {{}, 50ms, 600ms});
    options.handover = pick(scheduler_, {0ms, 300ms, 3000ms});
    options.clusters.push_back(any_cluster(scheduler_, hosts_, 0, 2 + scheduler_.random.below(3)));
    if (scheduler_.chance(40)) {
      options.clusters.push_back(any_cluster(scheduler_, hosts_, 5, 2));
    }
    return options;
  }

  void burst() {
    const std::string* key = &load_.any_key();
    Duration delay{0};
    for (std::uint64_t i = 1 + scheduler_.random.below(4); i > 0; --i) {
      key = scheduler_.chance(70) ? key : &load_.any_key();
      delay += scheduler_.chance(50) ? scheduler_.up_to(15ms) : 0ms;
      scheduler_.after(delay, [this, key] { load_.call(process_, load_.any_kind(), *key); });
    }
  }

  void break_something() {
    // Mostly an owner, so that it matters.
    const std::vector<Host*> owners = process_.owners_of(load_.any_key());
    Host& host = owners.empty() || scheduler_.chance(20)
                     ? *hosts_[scheduler_.random.below(hosts_.size())]
                     : *owners[scheduler_.random.below(owners.size())];
    if (!host.answers()) {
      return;
    }
    const Duration span = scheduler_.up_to(pick<Duration>(scheduler_, {150ms, 1s, 3s}));
    TimePoint& well_since = well_since_[&host];
    const TimePoint unchanged = well_since;
    well_since = std::max(well_since, scheduler_.now() + span + Host::longest_lag);
    switch (scheduler_.random.below(12)) {
      case 0:
        host.stop();
        scheduler_.after(span, [&host, warm = scheduler_.chance(50)] { host.start(warm); });
        break;
      case 1:
      case 2:
        host.delay_a_connection();
        break;
      case 3:
        host.delay_replies();
        break;
      case 4:
        host.reset_a_connection();
        break;
      case 5:
        host.lose_a_connection();
        well_since += 1s;
        break;
      case 6:
        host.server.refusals_percent = 40;
        scheduler_.after(span, [&host] { host.server.refusals_percent = 0; });
        break;
      case 7:
        std::erase_if(host.server.items, [&](const auto&) { return scheduler_.chance(70); });
        well_since = unchanged;
        break;
      case 8:
        scheduler_.chance(40) ? load_.flush(process_) : host.server.items.clear();
        well_since = unchanged;
        break;
      default:
        host.stall();
        scheduler_.after(span, [&host] { host.resume(true); });
    }
  }

  void change_topology() {
    if (scheduler_.chance(15)) {
      std::vector<ClusterOptions> clusters = options_.clusters;
      if (scheduler_.chance(40)) {
        clusters.front().placement.replicas = pick<std::uint32_t>(scheduler_, {1, 2, 3});
        clusters.front().placement.hash_tag = pick<std::string>(scheduler_, {"", "", "k1"});
      }
      clusters.resize(scheduler_.chance(30) ? 1 : clusters.size());
      if (!process_.reconfigure(clusters)) {
        fault_ = "a good configuration was refused";
      }
      return;
    }
    // Any server may join any cluster. Removing one that is not there is refused, which is fine.
    const gyre::Server server{hosts_[scheduler_.random.below(5)]->server.address,
                              pick<std::uint32_t>(scheduler_, {0, 0, 1, 4, 12})};
    (void)process_.set_capacity(scheduler_.chance(85) ? "c0" : "c5", server,
                                pick<Duration>(scheduler_, {0ms, 0ms, 20ms, 200ms}));
  }

  std::function<void(Outcome)> watch(const std::string& key) {
    const TimePoint began = scheduler_.now();
    return [this, key, began, epoch = process_.topology_for(key).epoch](Outcome outcome) {
      // A conditional command has one server's word to go by.
      if (outcome == Outcome::unknown || outcome == Outcome::server_error ||
          process_.topology_for(key).epoch != epoch) {
        return;
      }
      for (Host* owner : process_.owners_of(key)) {
        if (well_since_[owner] + recovery < began) {
          fault_ = "a call for " + key + " failed while " + owner->server.address +
                   " was well: " + std::string(describe(outcome));
        }
      }
    };
  }

  void check_at_rest(const Status& status) {
    if (!fault_ && load_.unfinished > 0) {
      fault_ = "a call never ended";
    }
    for (const ClusterStatus& cluster : status.clusters) {
      for (const ServerStatus& server : cluster.servers) {
        if (!fault_ && (server.state != ServerState::up || server.current != server.target ||
                        server.current == 0 || server.handing_over || server.needs_flush ||
                        server.journal_keys + server.late_keys + status.journal_bytes > 0)) {
          fault_ =
              server.address + " did not come to rest: state " + std::to_string(int(server.state));
        }
      }
    }
  }

  Scheduler scheduler_;
  Hosts hosts_;
  Options options_;
  testing::Checker checker_;
  Load load_;
  std::map<const Host*, TimePoint> well_since_;
  std::optional<std::string> fault_;
  Process process_;
};

}  // namespace

Verdict run_chaos(std::uint64_t seed, const Omissions& omissions) {
  return Chaos(seed, omissions).run();
}

Verdict run_three_processes(std::uint64_t seed, const Omissions& omissions) {
  Scheduler scheduler(seed);
  Hosts hosts = make_hosts(scheduler, 3);
  for (const auto& host : hosts) {
    host->latency = pick<Duration>(scheduler, {1ms, 8ms});
  }
  Options options;
  options.read = pick(scheduler, {ReadMode::hedged, ReadMode::parallel});
  options.clusters.push_back(any_cluster(scheduler, hosts, 0, 3));
  options.clusters.front().placement.replicas = 3;
  const routing::Settings settings = shrunk(options, scheduler, omissions);
  testing::Checker checker(false, 4s);
  Load load(scheduler, checker, 4, 1);
  Process writer(scheduler, hosts, options, settings);
  std::array<Process, 2> readers{Process(scheduler, hosts, options, settings),
                                 Process(scheduler, hosts, options, settings)};

  for (int round = 0; round < 3; ++round) {
    const std::string& key = load.any_key();
    load.call(writer, Load::Kind::set, key);
    scheduler.run_for(50ms);
    writer.owners_of(key)[scheduler.random.below(2)]->server.items.erase(key);
    scheduler.after(scheduler.up_to(20ms), [&] { load.call(writer, Load::Kind::del, key); });
    const auto read = [&] { load.call(readers[scheduler.random.below(2)], Load::Kind::get, key); };
    // Many reads at the delete, and again each time that the copies of those are checked.
    for (int i = 0; i < 60; ++i) {
      scheduler.after(settings.recheck_after * (i / 6) + scheduler.up_to(40ms + 10ms * (i / 6)),
                      read);
    }
    scheduler.run_for(6s);
    read();
    scheduler.run_for(100ms);
  }
  return {checker.verdict(), load.digest, readers[0].status().counters};
}

}  // namespace gyre::sim
