#include <set>

#include "sim/scene.h"

namespace gyre::sim {
namespace {

class Reload : public Scene {
 protected:
  void list(std::vector<gyre::Server> servers) {
    options.clusters.front().servers = std::move(servers);
    const Result<void> done = process->reconfigure(options.clusters);
    ASSERT_TRUE(done) << done.error().message;
    clock.run_for(100ms);
  }

  [[nodiscard]] std::set<std::string> in_ring() const {
    std::set<std::string> servers;
    const Status now = process->status();
    for (const ServerStatus& server : now.clusters.front().servers) {
      if (server.current > 0) {
        servers.insert(server.address + "=" + server.name + "/" + std::to_string(server.current));
      }
    }
    return servers;
  }
};

using Servers = std::set<std::string>;

TEST_F(Reload, AnIdentityTakesItsKeysToAnotherAddressAndBackWithoutARamp) {
  start(2, 1);
  options.clusters.front().ramp = 1s;
  const std::string fingerprint = process->status().fingerprint;
  list({{"s2:1", 100, "s0:1"}, {"s1:1"}});
  EXPECT_EQ(in_ring(), (Servers{"s2:1=s0:1/100", "s1:1=/100"}));
  list({{"s0:1"}, {"s1:1"}});
  EXPECT_EQ(in_ring(), (Servers{"s0:1=/100", "s1:1=/100"}));
  EXPECT_EQ(process->status().fingerprint, fingerprint);
}

TEST_F(Reload, TwoServersCanSwapTheirNames) {
  start(2, 1);
  list({{"s0:1", 100, "a"}, {"s1:1", 50, "b"}});
  options.clusters.front().ramp = 1s;
  list({{"s0:1", 50, "b"}, {"s1:1", 100, "a"}});
  EXPECT_EQ(in_ring(), (Servers{"s0:1=b/50", "s1:1=a/100"}));
}

TEST_F(Reload, AClusterThatHasLostAllItsServersStillGetsItsDeletes) {
  options.clusters = {{.name = "far", .priority = 2, .servers = {{"s5:1"}}}};
  start(3, 1);
  for (int i = 0; i < 30; ++i) {
    set(std::to_string(i), "old");
  }
  list({});
  for (int i = 0; i < 15; ++i) {
    set(std::to_string(i), "new");
  }
  list({{"s0:1"}, {"s1:1"}, {"s2:1"}});
  for (int i = 0; i < 30; ++i) {
    EXPECT_EQ(get(std::to_string(i)), i < 15 ? "miss" : "old");
  }
}

TEST_F(Reload, AShutdownNamesAServerThatTheFileWouldGiveKeysBackTo) {
  options.handover = 0s;
  start(2, 1);
  set(key_of(0), "old");
  resize(0, 0);
  clock.run_for(1s);
  EXPECT_EQ(process->close(1s), std::vector<std::string>{"s0:1"});
}

TEST_F(Reload, AShutdownAfterGrowingOntoAnEmptyServerNamesNone) {
  options.handover = 0s;
  start(2, 1);
  set(key_of(0), "value");
  list({{"s0:1"}, {"s1:1"}, {"s2:1"}});
  EXPECT_EQ(process->close(1s), std::vector<std::string>());
}

TEST_F(Reload, AnOldMemcachedIsWarnedOfOnlyWhileAFenceIsInForce) {
  options.handover = 0s;
  start(2, 1);
  set(key_of(0), "old");
  resize(0, 0);
  clock.run_for(1s);
  EXPECT_EQ(status(1).caveat, "");
  resize(0, 100);
  clock.run_for(1s);
  EXPECT_TRUE(status(0).caveat.ends_with("-o slab_automove=0")) << status(0).caveat;
  hosts[0]->stop();
  hosts[0]->start(false);
  clock.run_for(3s);
  EXPECT_EQ(status(0).caveat, "");
}

}  // namespace
}  // namespace gyre::sim
