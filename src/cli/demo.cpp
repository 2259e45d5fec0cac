#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <functional>

#include "cli/commands.h"
#include "cli/demo_load.h"
#include "cli/demo_pair.h"
#include "cli/demo_server.h"
#include "cli/log.h"
#include "cli/output.h"
#include "cli/service.h"
#include "cli/signals.h"
#include "cli/table.h"
#include "config/values.h"

namespace gyre::cli {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t key_count = 10000;
constexpr std::size_t overwritten_count = 2000;
constexpr std::size_t near_count = 4;
constexpr std::size_t far_count = 3;
/// One is ramped in; the other is left for `--keep`.
constexpr std::size_t spare_count = 2;
constexpr std::chrono::milliseconds read_time = 2500ms;
constexpr std::chrono::milliseconds patience = 30s;

using Fleet = std::vector<std::unique_ptr<DemoServer>>;

template <typename... Values>
void say(fmt::format_string<Values...> format, Values&&... values) {
  print_result(fmt::format(format, std::forward<Values>(values)...) + "\n");
}

ClusterOptions demo_cluster(const char* name, int priority,
                            std::span<const std::unique_ptr<DemoServer>> servers) {
  ClusterOptions cluster{.name = name, .priority = priority};
  for (const auto& server : servers) {
    cluster.servers.push_back({server->address()});
  }
  return cluster;
}

config::Settings demo_settings(const Fleet& fleet, bool usual_ports) {
  config::Settings settings;
  config::Pool& pool = settings.pools.emplace_back();
  pool.cache.clusters = {demo_cluster("near", 1, std::span(fleet).first(near_count)),
                         demo_cluster("far", 2, std::span(fleet).subspan(near_count, far_count))};
  pool.proxy.listen = fmt::format("127.0.0.1:{}", usual_ports ? free_port(11311) : 0);
  settings.admin.address = fmt::format("127.0.0.1:{}", usual_ports ? free_port(11312) : 0);
  settings.admin.required = true;
  return settings;
}

/// The scenes of the tour. Each returns early after Ctrl-C.
class Tour {
 public:
  Tour(Fleet& fleet, Service& service)
      : fleet_(fleet), service_(service), cache_(*service.pools()[0].cache) {}

  void play() {
    cache_.wait_until_settled(patience);
    for (const auto scene : {&Tour::store, &Tour::freeze, &Tour::kill_one, &Tour::ramp_in,
                             &Tour::lose_cluster, &Tour::kill_proxy}) {
      if (!pause(0ms)) {
        (this->*scene)();
      }
    }
  }

  /// Waits for `time`. Returns whether the user has asked to stop.
  bool pause(std::chrono::milliseconds time) {
    interrupted_ = interrupted_ || next_signal(time) != 0;
    if (Clock::now() - sampled_ >= 1s) {
      service_.monitor().sample();
      sampled_ = Clock::now();
    }
    return interrupted_;
  }

  [[nodiscard]] bool interrupted() const { return interrupted_; }
  [[nodiscard]] bool passed() const { return passed_; }

 private:
  using Clock = std::chrono::steady_clock;

  void store() {
    say("\n1. Store {} keys. Each goes to three owners in each cluster.", key_count);
    write(load_, cache_, key_count);
    const std::string& key = load_.keys()[42];
    for (const Location& location : cache_.locate(key)) {
      say("   {} in {:4}  {}", key, location.cluster, config::join(location.owners, "  "));
    }
    std::uint64_t copies = 0;
    for (std::size_t i = 0; i < near_count; ++i) {
      copies += read_directly(load_, *fleet_[i]).current;
    }
    say("   Asked directly, the near servers hold {:.2f} copies of each key.",
        static_cast<double>(copies) / key_count);
    read_while([] { return false; });
  }

  void freeze() {
    const DemoServer& server = *fleet_[0];
    say("\n2. Freeze {} (SIGSTOP), overwrite {} keys, and resume it.", server.address(),
        overwritten_count);
    server.freeze();
    write(load_, cache_, overwritten_count);
    say("   It keeps its old values; gyre notes {} keys to delete before it is read again.",
        near_server(server).journal_keys);
    pause(1s);
    server.thaw();
    read_while([&] { return near_server(server).state != ServerState::up; });
    if (!interrupted_) {
      const Tally held = read_directly(load_, server);
      say("   It is {} again with {} keys, of which {} are old.",
          to_string(near_server(server).state), held.current + held.stale, held.stale);
    }
  }

  void kill_one() {
    say("\n3. Kill {}. The other owners answer for it.", fleet_[1]->address());
    fleet_[1]->kill();
    read_while([] { return false; });
  }

  void ramp_in() {
    const DemoServer& server = *fleet_[near_count + far_count];
    say("\n4. Ramp in {}, empty, over 4 s. Reads fill it as it takes keys.", server.address());
    if (const auto set = cache_.set_capacity("near", {server.address()}, 40ms); !set) {
      fail(set.error());
      return;
    }
    std::uint32_t quarters_shown = 0;
    read_while([&] {
      const ServerStatus now = near_server(server);
      if (now.current / 25 > quarters_shown) {
        quarters_shown = now.current / 25;
        say("   [{}] capacity {:3}, first owner of {:4.1f}% of the keys",
            format_bar(now.current / 100.0, 20), now.current, 100 * now.share);
      }
      return now.current < 100;
    });
  }

  void lose_cluster() {
    say("\n5. Kill the whole near cluster. Reads go to the far one.");
    for (std::size_t i = 0; i < near_count; ++i) {
      fleet_[i]->kill();
    }
    fleet_[near_count + far_count]->kill();
    read_while([] { return false; });
  }

  void kill_proxy() {
    say("\n6. Start two proxies on four new servers. Kill one while it owes a server deletes.");
    const auto started = DemoPair::start();
    auto client = started
                      ? Cache::create({.clusters = {{.servers = {{(*started)->first().address()}}}},
                                       .timeout = 10s})
                      : started.error();
    if (!client) {
      fail(client.error());
      return;
    }
    DemoPair& pair = **started;
    const auto shared = [&] {
      return pair.second().status().coordination.value_or(CoordinationStatus{});
    };
    if (!wait_until([&] { return shared().processes.size() == 2 && !shared().changing; })) {
      return;
    }
    if (!pair.why_no_etcd().empty()) {
      say("   A directory stands in for etcd: {}.", pair.why_no_etcd());
    }
    say("   They coordinate through {}.", shared().store);
    DemoLoad load(overwritten_count);
    write(load, *client, overwritten_count);
    const DemoServer& server = pair.a_server();
    server.freeze();
    write(load, *client, overwritten_count);
    pair.first().kill();
    server.thaw();
    say("   The first overwrote {} keys while {} was frozen, and got SIGKILL.", overwritten_count,
        server.address());
    if (wait_until([&] { return status_of(pair.second(), server).state == ServerState::up; })) {
      say("   That server is back with {} old values. Read through the second proxy:",
          read_directly(load, server).stale);
      read_while(load, pair.second(), [] { return false; });
    }
  }

  void fail(const Error& error) {
    print_error(error);
    passed_ = false;
  }

  /// Returns false after Ctrl-C, or if patience has run out.
  bool wait_until(const std::function<bool()>& done) {
    for (const auto start = Clock::now(); !done() && !pause(20ms);) {
      if (Clock::now() - start > patience) {
        fail(
            {Errc::timeout, "this step did not get ready in " + config::format_duration(patience)});
        return false;
      }
    }
    return !interrupted_;
  }

  void write(DemoLoad& load, Cache& cache, std::size_t count) {
    if (const std::size_t failed = load.overwrite(cache, count)) {
      say("   {} writes failed.", failed);
      passed_ = false;
    }
  }

  void read_while(const std::function<bool()>& unfinished) {
    read_while(load_, cache_, unfinished);
  }

  /// Reads all keys again and again, for `read_time` or as long as `unfinished`, and reports.
  void read_while(const DemoLoad& load, Cache& cache, const std::function<bool()>& unfinished) {
    const auto start = Clock::now();
    Tally tally;
    bool waiting = true;
    while ((waiting || Clock::now() - start < read_time) && Clock::now() - start < patience) {
      if (pause(20ms)) {
        return;
      }
      waiting = unfinished();
      load.read(cache, tally);
    }
    // Rounded down, so that only a run without a miss shows 100.00%.
    const std::uint64_t hundredths = 10000 * (tally.current + tally.stale) / tally.reads();
    const bool good = !waiting && tally.stale == 0 && tally.errors == 0 && hundredths >= 9990;
    const std::string line =
        fmt::format("{} reads: {}.{:02}% hits, {} stale, {} errors", tally.reads(),
                    hundredths / 100, hundredths % 100, tally.stale, tally.errors);
    if (isatty(STDOUT_FILENO) != 0) {
      say("   \x1b[1;{}m=> {}\x1b[0m", good ? 32 : 31, line);
    } else {
      say("   => {}", line);
    }
    passed_ = passed_ && good;
  }

  static Tally read_directly(const DemoLoad& load, const DemoServer& server) {
    Tally tally;
    if (auto alone = Cache::create({.clusters = {{.servers = {{server.address()}}}}})) {
      load.read(*alone, tally);
    }
    return tally;
  }

  [[nodiscard]] ServerStatus near_server(const DemoServer& server) const {
    return status_of(cache_, server);
  }

  static ServerStatus status_of(const Cache& cache, const DemoServer& server) {
    const std::vector<ServerStatus> servers = cache.status().clusters[0].servers;
    const auto found = std::find_if(servers.begin(), servers.end(), [&](const ServerStatus& each) {
      return each.address == server.address();
    });
    return found == servers.end() ? ServerStatus{} : *found;
  }

  Fleet& fleet_;
  Service& service_;
  Cache& cache_;
  DemoLoad load_{key_count};
  Clock::time_point sampled_ = Clock::now();
  bool interrupted_ = false;
  bool passed_ = true;
};

void invite_to_play(const Fleet& fleet, const Service& service) {
  const std::string listen = service.pools()[0].proxy->status().listen;
  const std::string admin = service.admin_address();
  const std::string flag = admin == config::AdminSettings{}.address ? "" : " --admin " + admin;
  const char* gyre = program_invocation_name;
  say("\nThe proxy is up for any memcached client on {}. Try:\n", listen);
  say("  http://{}/", admin);
  say("  printf 'get user:42\\r\\nquit\\r\\n' | nc 127.0.0.1 {}",
      listen.substr(listen.find(':') + 1));
  say("  {} status{}", gyre, flag);
  say("  {} capacity{} far {} 100 --ramp 200ms --wait", gyre, flag, fleet.back()->address());
  say("  kill -STOP {0}; sleep 5; kill -CONT {0}    # freezes {1}", fleet[near_count]->pid(),
      fleet[near_count]->address());
  say("\nCtrl-C stops the proxy and the servers.");
}

}  // namespace

int run_demo(const DemoArguments& arguments) {
  block_signals();
  set_log_level(LogLevel::off);
  Fleet fleet;
  while (fleet.size() < near_count + far_count + spare_count) {
    auto server = DemoServer::start();
    if (!server) {
      return print_error(server.error());
    }
    fleet.push_back(std::move(*server));
  }
  const auto service = Service::start(demo_settings(fleet, arguments.keep));
  if (!service) {
    return print_error(service.error());
  }
  say("gyre on real memcached servers: {} in the near cluster and {} in the far one.", near_count,
      far_count);
  say("Watch it at http://{}/", (*service)->admin_address());

  Tour tour(fleet, **service);
  tour.play();
  const bool finished = !tour.interrupted();
  if (finished) {
    say("\n{}", tour.passed()
                    ? "No read was stale and no request failed."
                    : "A step above had stale reads, errors or misses, or did not finish.");
  }
  if (finished && arguments.keep) {
    invite_to_play(fleet, **service);
    set_log_level(LogLevel::info);
    while (!tour.pause(1s)) {
    }
    set_log_level(LogLevel::off);
  }
  (*service)->stop(200ms);
  return finished && tour.passed() ? exit_done : exit_failed;
}

}  // namespace gyre::cli
