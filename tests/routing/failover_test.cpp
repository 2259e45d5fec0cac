#include <algorithm>
#include <vector>

#include "sim/scene.h"

namespace gyre::sim {
namespace {

using Failover = Scene;

TEST_F(Failover, AServerThatStallsUnderLoadIsHeldBackLongerEachTime) {
  options.eject_after.reset();
  start(3, 3);
  const std::string key = key_of(0);
  set(key, "value");
  hosts[0]->stalls_under_load = true;
  std::vector<TimePoint> admitted;
  for (bool was_up = true; clock.now() < TimePoint(1h + 3min); clock.run_for(50ms)) {
    const bool up = status(0).state == ServerState::up;
    if (up && !was_up) {
      admitted.push_back(clock.now());
    }
    was_up = up;
    ASSERT_EQ(get(key), "value");
  }
  ASSERT_GE(admitted.size(), 4U);
  EXPECT_LE(admitted.size(), 14U);
  EXPECT_GE(admitted.back() - admitted[admitted.size() - 2], 29s);
}

TEST_F(Failover, AnEjectionMovesOnlyThatServersKeysAndItsReturnMovesThemBack) {
  start(6, 3);
  const auto owners = [&] {
    std::vector<std::vector<Host*>> all(200);
    for (std::size_t i = 0; i < all.size(); ++i) {
      all[i] = process->owners_of(std::to_string(i));
    }
    return all;
  };
  const auto before = owners();
  hosts[0]->stop();
  clock.run_for(9s);
  EXPECT_EQ(status(0).state, ServerState::down);
  clock.run_for(2s);
  EXPECT_EQ(status(0).state, ServerState::ejected);
  const auto during = owners();
  for (std::size_t i = 0; i < before.size(); ++i) {
    std::vector<Host*> kept = before[i];
    std::erase(kept, hosts[0].get());
    ASSERT_EQ(during[i].size(), 3U);
    EXPECT_TRUE(std::equal(kept.begin(), kept.end(), during[i].begin()));
  }
  hosts[0]->start(false);
  clock.run_for(20s);
  EXPECT_EQ(owners(), before);
}

TEST_F(Failover, AHedgedReadAsksOneOwnerUnlessThatIsSlow) {
  start(3, 3);
  const std::string key = key_of(0);
  set(key, "value");
  const std::uint64_t before = hosts[1]->commands + hosts[2]->commands;
  EXPECT_EQ(get(key), "value");
  EXPECT_EQ(hosts[1]->commands + hosts[2]->commands, before);

  hosts[0]->stall();
  const TimePoint began = clock.now();
  EXPECT_EQ(get(key), "value");
  EXPECT_LT(clock.now() - began, 30ms);
}

TEST_F(Failover, AParallelReadReturnsTheBestRankThoughItIsSlowest) {
  options.read = ReadMode::parallel;
  start(3, 3);
  const std::string key = key_of(0);
  set(key, "everywhere");
  hosts[0]->server.items.at(key).value = "first";
  hosts[0]->latency = 40ms;
  EXPECT_EQ(get(key), "first");
}

class TwoClusters : public Scene {
 protected:
  void start_with_a_key_only_far_away() {
    options.clusters = {{.name = "far", .priority = 2, .servers = {{hosts[5]->server.address}}}};
    start(2, 2);
    set("key", "value");
    hosts[0]->server.items.clear();
    hosts[1]->server.items.clear();
  }
};

TEST_F(TwoClusters, AMissInTheNearestIsAMissButAFailureIsNot) {
  start_with_a_key_only_far_away();
  hosts[0]->stop();
  EXPECT_EQ(get("key"), "miss");
  hosts[1]->stop();
  EXPECT_EQ(get("key"), "value");
}

TEST_F(TwoClusters, OnMissNextGoesOnAndRefillsTheNearest) {
  options.on_miss = OnMiss::next;
  start_with_a_key_only_far_away();
  EXPECT_EQ(get("key"), "value");
  clock.run_for(1s);
  EXPECT_EQ(hosts[0]->server.items.at("key").value, "value");
  EXPECT_EQ(hosts[1]->server.items.at("key").value, "value");
}

TEST_F(TwoClusters, ADeleteSucceedsIfAnyOwnerHeldTheKey) {
  start_with_a_key_only_far_away();
  EXPECT_EQ(process->ask({.verb = Verb::remove, .key = "key"}).reply.outcome, Outcome::ok);
  EXPECT_EQ(process->ask({.verb = Verb::remove, .key = "key"}).reply.outcome, Outcome::miss);
}

TEST_F(Failover, AFlushThatReachesNoServerFailsAndIsNotOwed) {
  start(1, 1);
  set("key", "value");
  hosts[0]->stop();
  clock.run_for(1s);
  EXPECT_FALSE(process->ask({.verb = Verb::flush}).reply.decided());
  hosts[0]->start(true);
  clock.run_for(20s);
  EXPECT_EQ(get("key"), "value");
}

TEST_F(Failover, EveryCallEndsByItsDeadline) {
  options.deadline = 100ms;
  start(3, 3);
  for (const auto& host : hosts) {
    host->stall();
  }
  for (const Verb verb : {Verb::get, Verb::store, Verb::remove, Verb::arithmetic}) {
    const TimePoint began = clock.now();
    EXPECT_FALSE(process->ask({.verb = verb, .key = "key"}).reply.decided());
    EXPECT_LE(clock.now() - began, 101ms);
  }
}

}  // namespace
}  // namespace gyre::sim
