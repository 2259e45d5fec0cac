// What coordination costs etcd, how long a change takes to reach every process, and how long a
// write waits when a server fails. Each process is a `Cache` with its own connections to etcd.

#include <sys/resource.h>

#include <atomic>
#include <csignal>
#include <latch>
#include <thread>

#include "figures.h"
#include "gyre/cache.h"
#include "proxies.h"
#include "support/etcd.h"

namespace gyre::bench {
namespace {

using namespace std::chrono_literals;

class Site {
 public:
  Site(std::size_t processes, std::chrono::seconds lease) : servers_(4) {
    Options options;
    options.eject_after.reset();
    options.coordination = {.etcd = etcd_.urls(), .lease = lease};
    // So few slots that 200 processes on two cores do not mostly measure their tables.
    options.clusters.push_back({.name = "main", .placement = {.slots = 1024}});
    for (const testing::Memcached& server : servers_) {
      options.clusters.back().servers.push_back({server.address()});
    }
    while (caches_.size() < processes) {
      Result<Cache> cache = Cache::create(options);
      if (!cache || !cache->wait_until_settled(30s)) {
        fail(cache ? "a process did not start" : cache.error().message);
      }
      caches_.push_back(std::move(*cache));
    }
    wait_for_rest();
  }

  void report_idle_load() {
    std::this_thread::sleep_for(6s);
    const double began = wall_seconds();
    const double cpu = etcd_cpu();
    const double calls = store_calls();
    const std::uint64_t revision = etcd_.status("revision");
    std::this_thread::sleep_for(5s);
    const double seconds = wall_seconds() - began;
    std::printf("  idle: %.0f calls a second, %.0f writes; etcd uses %.1f%% of a core\n",
                (store_calls() - calls) / seconds,
                static_cast<double>(etcd_.status("revision") - revision),
                100 * (etcd_cpu() - cpu) / seconds);
  }

  void report_changes(int rounds) {
    Samples times;
    Samples cpu;
    Samples writes;
    for (int round = 0; round < rounds; ++round) {
      const double began = wall_seconds();
      const double cpu_before = etcd_cpu();
      const std::uint64_t revision = etcd_.status("revision");
      if (!caches_.front().set_capacity("main",
                                        {servers_[0].address(), round % 2 == 0 ? 120U : 100U})) {
        fail("a change of capacity failed");
      }
      const std::uint64_t layout = status_of(caches_.front()).layout;
      for (const Cache& cache : caches_) {
        wait_until([&] {
          const CoordinationStatus status = status_of(cache);
          return status.layout >= layout && !status.changing;
        });
      }
      times.push_back(1000 * (wall_seconds() - began));
      cpu.push_back(1000 * (etcd_cpu() - cpu_before));
      writes.push_back(static_cast<double>(etcd_.status("revision") - revision));
    }
    std::printf(
        "  a change is settled in all after %.0f ms (longest %.0f): %.0f writes, %.0f ms of etcd\n",
        median(times), quantile(times, 1), median(writes), median(cpu));
  }

  /// Freezes a server, and has `writers` processes write a key that it owns.
  void report_failures(const char* what, std::size_t writers, int rounds, bool one_is_stopped) {
    Samples first;
    Samples later;
    Samples reads;
    std::optional<Proxy> stopped;
    for (int round = 0; round < rounds; ++round) {
      testing::Memcached& server = servers_[static_cast<std::size_t>(round) % servers_.size()];
      const std::string key = key_with(server, 2);
      const std::string read_key = key_with(server, 0);
      if (!caches_.front().set(read_key, "value")) {
        fail("a write failed");
      }
      if (one_is_stopped) {
        join_and_stop(stopped);
      }
      server.freeze();
      const double began = wall_seconds();
      std::latch written(static_cast<std::ptrdiff_t>(writers));
      std::atomic<bool> all_stored = true;
      for (std::size_t i = 0; i < writers; ++i) {
        caches_[i].async_set(key, "value").then([&](const Result<void>& stored) {
          all_stored = all_stored && stored.ok();
          written.count_down();
        });
      }
      std::thread reader([&] {
        for (const double until = began + 0.4; wall_seconds() < until;
             std::this_thread::sleep_for(5ms)) {
          reads.push_back(timed([&] { return caches_.front().get(read_key).ok(); }));
        }
      });
      written.wait();
      first.push_back(1000 * (wall_seconds() - began));
      reader.join();
      later.push_back(timed([&] { return all_stored && caches_.front().set(key, "later").ok(); }));
      server.thaw();
      stopped.reset();
      wait_for_rest();
    }
    std::printf(
        "  %s: the first writes take %.0f ms (longest %.0f), a later one %.1f; reads at most "
        "%.1f\n",
        what, median(first), quantile(first, 1), median(later), quantile(reads, 1));
    if (*std::min_element(later.begin(), later.end()) < 0 ||
        *std::min_element(reads.begin(), reads.end()) < 0) {
      fail("a request failed");
    }
  }

 private:
  static CoordinationStatus status_of(const Cache& cache) {
    return cache.status().coordination.value();
  }

  static void wait_until(const std::function<bool()>& condition) {
    for (const double limit = wall_seconds() + 60; !condition(); std::this_thread::sleep_for(1ms)) {
      if (wall_seconds() > limit) {
        fail("the site did not come to rest");
      }
    }
  }

  /// In milliseconds; -1 if it failed.
  static double timed(const std::function<bool()>& request) {
    const double began = wall_seconds();
    return request() ? 1000 * (wall_seconds() - began) : -1;
  }

  void wait_for_rest() const {
    for (const Cache& cache : caches_) {
      wait_until([&] {
        const Status status = cache.status();
        const std::vector<ServerStatus>& servers = status.clusters.at(0).servers;
        return status.coordination.value().in_touch && !status.coordination.value().changing &&
               std::all_of(servers.begin(), servers.end(), [](const ServerStatus& server) {
                 return server.state == ServerState::up && !server.owed;
               });
      });
    }
    wait_until([&] { return status_of(caches_.front()).processes.size() == caches_.size(); });
  }

  [[nodiscard]] std::string key_with(const testing::Memcached& server, std::size_t rank) const {
    for (int i = 0;; ++i) {
      if (std::string key = std::to_string(i);
          caches_.front().locate(key).front().owners.at(rank) == server.address()) {
        return key;
      }
    }
  }

  void join_and_stop(std::optional<Proxy>& proxy) {
    proxy.emplace(servers_, Proxy::Kind{.replicas = 3, .slots = 1024, .etcd = etcd_.urls().front()},
                  two_cores().rest);
    wait_until([&] { return status_of(caches_.front()).processes.size() > caches_.size(); });
    kill(proxy->pid(), SIGSTOP);
  }

  [[nodiscard]] double etcd_cpu() const {
    clockid_t clock{};
    clock_getcpuclockid(etcd_.pid(), &clock);
    return seconds_on(clock);
  }

  [[nodiscard]] double store_calls() const {
    double calls = 0;
    for (const Cache& cache : caches_) {
      calls += static_cast<double>(status_of(cache).store_calls);
    }
    return calls;
  }

  /// With its default timers.
  testing::Etcd etcd_{1, {"--heartbeat-interval=100", "--election-timeout=1000"}};
  std::vector<testing::Memcached> servers_;
  std::vector<Cache> caches_;
};

void run(int rounds) {
  rlimit files{};
  getrlimit(RLIMIT_NOFILE, &files);
  files.rlim_cur = files.rlim_max;
  setrlimit(RLIMIT_NOFILE, &files);
  const int few = std::min(rounds, 4);
  std::printf("Coordination through one etcd, with a timeout of 250 ms.\n");
  // With the default lease, 200 processes ask more than an etcd that shares their cores can answer.
  for (const auto& [processes, lease] : {std::pair{10UL, 1s}, std::pair{200UL, 5s}}) {
    std::printf("\n%zu processes, a lease of %ld s\n", processes, lease.count());
    Site site(processes, lease);
    site.report_idle_load();
    site.report_failures("a server freezes, one writes", 1, few, false);
    site.report_failures("a server freezes, all write", processes, few, false);
    if (processes == 10) {
      site.report_failures("the same, with a stopped process", processes, few, true);
    }
    site.report_changes(rounds);
    std::fflush(stdout);
  }
}

}  // namespace
}  // namespace gyre::bench

int main(int argc, char** argv) { return gyre::bench::run_rounds(argc, argv, gyre::bench::run); }
