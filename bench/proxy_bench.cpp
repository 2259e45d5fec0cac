// gyre's proxy beside twemproxy, each pinned to one core, with the load and four memcached on
// another. Contestants take turns within each round, so that noise falls on all alike.

#include <array>
#include <deque>
#include <fstream>
#include <iterator>
#include <string_view>

#include "counting.h"
#include "load.h"
#include "proxies.h"
#include "support/etcd.h"

namespace gyre::bench {
namespace {

constexpr std::array<Shape, 5> shapes{{
    {"single", 1, 1, 1, 100},
    {"many", 64, 1, 1, 100},
    {"pipelined", 16, 32, 1, 100},
    {"multi-get", 16, 1, 50, 100},
    {"large", 16, 1, 1, 16384},
}};
constexpr double run_seconds = 0.5;

/// By the whole machine, bare acknowledgements included.
double tcp_packets_sent() {
  std::ifstream table("/proc/net/snmp");
  std::vector<std::string> words{std::istream_iterator<std::string>(table), {}};
  const auto name = std::find(words.begin(), words.end(), "OutSegs");
  const auto names = std::find(words.begin(), name, "Tcp:");
  const auto numbers = std::find(name, words.end(), "Tcp:");
  return numbers == words.end() ? 0 : std::stod(numbers[name - names]);
}

struct Contestant {
  Contestant(const char* its_name, std::span<const testing::Memcached> servers,
             const Proxy::Kind& kind, int core, char letter, const Shape& shape)
      : name(its_name), proxy(servers, kind, core), data(letter, shape.value_bytes) {
    fill(proxy.port(), data);
    apply_load(proxy.port(), data, shape, run_seconds / 2, [] {});
  }

  void run(const Shape& shape) {
    double cpu = 0;
    double sent = 0;
    const Run run = apply_load(proxy.port(), data, shape, run_seconds, [&] {
      sent = tcp_packets_sent();
      cpu = proxy.cpu_seconds();
      disturb(proxy);
    });
    const auto requests = static_cast<double>(run.latencies.size());
    per_cpu_second.push_back(requests / (proxy.cpu_seconds() - cpu));
    per_second.push_back(requests / run.seconds);
    packets.push_back((tcp_packets_sent() - sent) / requests);
    p50.push_back(median(run.latencies));
    p99.push_back(quantile(run.latencies, 0.99));
  }

  const char* name;
  Proxy proxy;
  DataSet data;
  /// Runs as each timed run begins.
  std::function<void(Proxy&)> disturb = [](Proxy&) {};
  Samples per_cpu_second;
  Samples per_second;
  Samples packets;
  Samples p50;
  Samples p99;
};

class Contest {
 public:
  Contest(const Shape& shape, Cores cores) : shape_(shape), cores_(cores) {
    for (int i = 0; i < 4; ++i) {
      servers_.emplace_back(std::vector<std::string>{"-t", "1", "-m", "1024"},
                            testing::Memcached::Place{.cpu = cores.rest});
    }
  }

  Contestant& enter(const char* name, const Proxy::Kind& kind) {
    const auto letter = static_cast<char>('a' + contestants_.size());
    return contestants_.emplace_back(name, servers_, kind, cores_.subject, letter, shape_);
  }

  void run(const std::string& title, int rounds) {
    for (int round = 0; round < rounds; ++round) {
      for (std::size_t i = 0; i < contestants_.size(); ++i) {
        contestants_[(i + round) % contestants_.size()].run(shape_);
      }
    }
    std::printf("\n%-24s %10s %7s %7s %10s %8s %8s %7s %6s %8s\n", title.c_str(), "per CPU s",
                "spread", "ratio", "per second", "p50 us", "p99 us", "spread", "MiB", "packets");
    for (const Contestant& one : contestants_) {
      std::printf("  %-22s %10.0f %6.0f%% %6.2fx %10.0f %8.0f %8.0f %6.0f%% %6.1f %8.2f\n",
                  one.name, median(one.per_cpu_second), spread(one.per_cpu_second),
                  median_ratio(one.per_cpu_second, contestants_.front().per_cpu_second),
                  median(one.per_second), median(one.p50), median(one.p99), spread(one.p99),
                  one.proxy.peak_resident_mib(), median(one.packets));
    }
    std::fflush(stdout);
  }

 private:
  const Shape& shape_;
  Cores cores_;
  std::vector<testing::Memcached> servers_;
  std::deque<Contestant> contestants_;
};

void report_cost_of_metrics(const Contestant& gyre) {
  constexpr int scrapes = 200;
  const double before = gyre.proxy.cpu_seconds();
  for (int i = 0; i < scrapes; ++i) {
    if (gyre.proxy.fetch("/metrics").find("gyre_requests_total") == std::string::npos) {
      fail("the metrics are incomplete");
    }
  }
  const double scrape = (gyre.proxy.cpu_seconds() - before) / scrapes;
  const double counting = seconds_to_count_a_request(gyre.data);
  std::printf("  metrics: %.1f ns a request and %.0f us a scrape: %.1f%% at one scrape a second\n",
              counting * 1e9, scrape * 1e6,
              100 * (counting * median(gyre.per_cpu_second) + scrape));
}

void race_twemproxy(const Shape& shape, Cores cores, int rounds) {
  Contest contest(shape, cores);
  contest.enter("twemproxy", {});
  const Contestant& gyre = contest.enter("gyre", {1});
  contest.enter("gyre, 3 replicas", {3});
  contest.run(shape.name, rounds);
  if (shape.depth > 1) {
    report_cost_of_metrics(gyre);
  }
}

// Each change ends within the run in which it began, so it costs no other contestant anything.
void race_changes(const Shape& shape, Cores cores, int rounds) {
  const auto change = [](const char* ramp) {
    return [ramp, larger = false](Proxy& proxy) mutable {
      proxy.reload_with((larger = !larger) ? 103 : 100, ramp);
    };
  };
  Contest contest(shape, cores);
  contest.enter("gyre, left alone", {3});
  contest.enter("one reload a run", {3}).disturb = change("0s");
  contest.enter("three ramp steps a run", {3}).disturb = change("100ms");
  contest.run(std::string(shape.name) + ", 3 replicas", rounds);
}

void race_coordination(const Shape& shape, Cores cores, int rounds) {
  const testing::Etcd etcd;
  Contest contest(shape, cores);
  contest.enter("gyre, alone", {3});
  const Contestant& coordinated =
      contest.enter("through etcd", {.replicas = 3, .etcd = etcd.urls().front()});
  contest.enter("by quorum", {.replicas = 3, .quorum = true});
  contest.run(std::string(shape.name) + ", 3 replicas", rounds);
  if (coordinated.proxy.fetch("/status").find(R"("site")") == std::string::npos) {
    fail("the proxy is not in touch with etcd");
  }
}

void run(int rounds, std::string_view only) {
  const Cores cores = two_cores();
  pin_to(cores.rest);
  std::printf(
      "Proxies: requests, as medians of %d rounds of %.1f s. Ratios are of the first column.\n",
      rounds, run_seconds);
  bool ran = false;
  for (const Shape& shape : shapes) {
    if (only.empty() || only == shape.name) {
      race_twemproxy(shape, cores, rounds);
      ran = true;
    }
    if (only.empty() || only == "coordination") {
      race_coordination(shape, cores, rounds);
      ran = true;
    }
  }
  if (only.empty() || only == "changes") {
    race_changes(shapes[0], cores, rounds);
    race_changes(shapes[1], cores, rounds);
  } else if (!ran) {
    fail("LOAD must be single, many, pipelined, multi-get, large, changes or coordination");
  }
}

}  // namespace
}  // namespace gyre::bench

int main(int argc, char** argv) {
  return gyre::bench::run_rounds(
      argc, argv, [&](int rounds) { gyre::bench::run(rounds, argc > 2 ? argv[2] : ""); });
}
