#include "sim/scene.h"

namespace gyre::sim {
namespace {

class Aliases : public Scene {
 protected:
  Aliases() { hosts[0]->addresses.emplace_back("a0:1"); }

  void list(std::vector<gyre::Server> servers) {
    options.clusters.front().servers = std::move(servers);
    ASSERT_TRUE(process->reconfigure(options.clusters));
  }
};

TEST_F(Aliases, AServerThatIsRespeltStaysWarmAfterItsOldAddressHasGone) {
  options.handover = 1min;
  options.threads = 2;
  start(1, 1);
  set("kept", "value");
  list({{"a0:1", 100, "s0:1"}});
  clock.run_for(2min);
  ASSERT_EQ(process->status().clusters[0].servers.size(), 1U);
  EXPECT_EQ(get("kept"), "value");
  EXPECT_EQ(process->status().counters.server_failures, 0U);
}

TEST_F(Aliases, AServerIsReachedByItsOtherAddressWhenTheFirstLeadsNowhere) {
  start(1, 1);
  set("kept", "value");
  list({{"a0:1", 100, "s0:1"}});
  clock.run_for(1s);
  hosts[1]->stop();
  hosts[0]->hand_over("s0:1", *hosts[1]);
  clock.run_for(2s);
  EXPECT_EQ(get("kept"), "value");
}

TEST_F(Aliases, AnAddressThatMovesAwayIsAServerOfItsOwnAgain) {
  start(1, 1);
  list({{"s0:1"}, {"a0:1"}});
  clock.run_for(1s);
  EXPECT_EQ(process->status().clusters[0].servers[1].same_as, "s0:1");
  const std::string key = [&] {
    for (int i = 0;; ++i) {
      const layout::ClusterLayout& cluster = *process->topology_for("").clusters[0];
      if (cluster.owners_at(cluster.position_of(std::to_string(i)))[0] == 1) {
        return std::to_string(i);
      }
    }
  }();
  set(key, "new");
  hosts[1]->server.execute({.verb = Verb::store, .key = key, .value = "old"});
  hosts[0]->hand_over("a0:1", *hosts[1]);
  clock.run_for(2s);
  EXPECT_EQ(process->status().clusters[0].servers[1].same_as, "");
  EXPECT_EQ(get(key), "new");
}

TEST_F(Aliases, ContainersThatStartedTogetherAreNotTakenForOneServer) {
  for (const auto& host : hosts) {
    host->server.run_in_a_container();
  }
  start(3, 3);
  set("key", "value");
  for (std::size_t host = 0; host < 3; ++host) {
    EXPECT_EQ(status(host).same_as, "");
    EXPECT_EQ(hosts[host]->server.items.size(), 1U);
  }
}

}  // namespace
}  // namespace gyre::sim
