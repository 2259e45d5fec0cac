#include <atomic>
#include <thread>

#include "base/random.h"
#include "cache/fixture.h"
#include "proxy/proxy.h"
#include "support/checker.h"
#include "support/etcd.h"

// The proxy on several threads and real servers, held to the promise by the simulator's checker.

namespace gyre::testing {
namespace {

constexpr unsigned client_count = 4;
constexpr unsigned key_count = 64;

class Chaos : public CacheFixture {
 protected:
  /// Reads every key, and writes those that are its own.
  void run_client(std::uint16_t port, unsigned index) {
    Connection connection("127.0.0.1", port);
    Random random(index);
    while (!stopping) {
      const std::uint64_t number = random.below(key_count);
      const std::string key = "key:" + std::to_string(number);
      if (number % client_count == index) {
        write(connection, key, random.below(10));
      } else {
        read(connection, key);
      }
      ++calls;
    }
  }

  /// Waits until the clients have made a good many calls.
  void let_traffic_flow() {
    const std::uint64_t goal = calls + 600;
    ASSERT_TRUE(eventually([&] { return calls >= goal; }, 60s));
  }

  void inflict_a_fault(Cache& cache, Random& random) {
    const std::size_t victim = random.below(servers.size());
    Memcached& server = servers[victim];
    const char* cluster = victim < 4 ? "near" : "far";
    const auto state = [&] {
      const Status status = cache.status();
      for (const ServerStatus& one : status.clusters[victim < 4 ? 0 : 1].servers) {
        if (one.address == server.address()) {
          return one.state;
        }
      }
      return ServerState::connecting;
    };
    const std::uint64_t fault = random.below(5);
    if (fault < 2) {
      server.freeze();
      ASSERT_TRUE(eventually([&] {
        return fault == 0 ? state() != ServerState::up : state() == ServerState::ejected;
      }));
      let_traffic_flow();
      server.thaw();
    } else if (fault == 2) {
      server.restart();
    } else {
      const std::chrono::milliseconds ramp(fault == 3 ? 0 : 1);
      ASSERT_TRUE(cache.set_capacity(cluster, {server.address(), 0}, ramp));
      ASSERT_TRUE(raised(Event::Kind::left, server.address(), ++departures[victim]));
      let_traffic_flow();
      ASSERT_TRUE(cache.set_capacity(cluster, {server.address(), 100}));
    }
    ASSERT_TRUE(eventually([&] { return state() == ServerState::up; }, 60s));
    let_traffic_flow();
  }

  /// The clients are spread over the proxies, and the faults are watched through the first.
  void run(unsigned proxy_count, int faults);

  std::mutex checker_mutex;
  Checker checker;
  std::atomic<bool> stopping{false};
  std::atomic<std::uint64_t> calls{0};
  std::array<std::size_t, 6> departures{};

 private:
  Checker::Id begin(Op op, const std::string& key) {
    const std::lock_guard lock(checker_mutex);
    return checker.begin(op, key, Clock::now());
  }

  void end(Checker::Id id, const Reply& reply) {
    const std::lock_guard lock(checker_mutex);
    checker.end(id, reply, Clock::now());
  }

  void read(Connection& connection, const std::string& key) {
    const Checker::Id id = begin(Op::get, key);
    const std::optional<std::string> value = connection.get(key);
    end(id, value ? Reply{.value = *value} : Reply{.outcome = Outcome::miss});
  }

  void write(Connection& connection, const std::string& key, std::uint64_t kind) {
    const Op op = kind < 2 ? Op::append : kind == 2 ? Op::add : kind == 9 ? Op::del : Op::set;
    const Checker::Id id = begin(op, key);
    const std::string value = (op == Op::append ? " " : "") + std::to_string(id);
    const std::string verb = op == Op::append ? "append " : op == Op::add ? "add " : "set ";
    const std::string reply = connection.ask(
        op == Op::del ? "delete " + key
                      : verb + key + " 0 0 " + std::to_string(value.size()) + "\r\n" + value);
    const bool unknown = kind < 3 && reply.starts_with("SERVER_ERROR outcome unknown");
    EXPECT_TRUE(unknown || reply.find("ERROR") == std::string::npos) << reply;
    end(id, {.outcome = unknown                 ? Outcome::unknown
                        : reply == "NOT_STORED" ? Outcome::not_stored
                        : reply == "NOT_FOUND"  ? Outcome::miss
                                                : Outcome::ok});
  }
};

void Chaos::run(unsigned proxy_count, int faults) {
  options.threads = 3;
  options.timeout = 400ms;
  options.deadline = 20s;
  options.eject_after = 300ms;
  options.handover = 100ms;
  add_cluster("near", 4).placement.replicas = 2;
  add_cluster("far", 2).placement.replicas = 1;
  // Coordinated writes wait for new tables, which are slow to build under a sanitizer.
  for (ClusterOptions& cluster : options.clusters) {
    cluster.placement.slots = options.coordination ? 4096 : cluster.placement.slots;
  }
  std::deque<Cache> caches;
  std::vector<std::unique_ptr<proxy::Proxy>> proxies;
  while (proxies.size() < proxy_count) {
    Cache& cache = caches.emplace_back(create());
    proxies.push_back(proxy::Proxy::start(cache, {.listen = "127.0.0.1:0"}, nullptr).value());
    options.on_event = nullptr;
  }

  std::vector<std::jthread> clients;
  for (unsigned index = 0; index < client_count; ++index) {
    const std::uint16_t port = parse_address(proxies[index % proxy_count]->status().listen)->port;
    clients.emplace_back([this, port, index] { EXPECT_NO_THROW(run_client(port, index)); });
  }
  Random random(::testing::UnitTest::GetInstance()->random_seed());
  SCOPED_TRACE("--gtest_random_seed=" +
               std::to_string(::testing::UnitTest::GetInstance()->random_seed()));
  for (int fault = 0; fault < faults && !HasFailure(); ++fault) {
    inflict_a_fault(caches.front(), random);
  }
  stopping = true;
  clients.clear();
  EXPECT_EQ(checker.verdict(), std::nullopt);
  EXPECT_GT(checker.values_seen(), calls / 4);
}

TEST_F(Chaos, NoReadIsStaleAndNoRequestFails) { run(1, 16); }

TEST_F(Chaos, TheSameHoldsThroughTwoCoordinatedProxies) {
  const TemporaryDirectory directory;
  options.coordination = {.dir = directory.path(), .lease = 10s};
  run(2, 6);
}

}  // namespace
}  // namespace gyre::testing
