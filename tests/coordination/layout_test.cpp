#include "coordination/site_scene.h"

namespace gyre::sim {
namespace {

using SharedLayout = SiteScene;

TEST_F(SharedLayout, ARampIsOneStepKeepsItsPaceAndOutlivesItsSteward) {
  replicas = 1;
  Process& first = start(file_with(3));
  Process& second = start(file_with(3));
  set_all(first, "v");
  resize(first, 0, 0, 100ms);
  clock.run_for(3s);
  EXPECT_NEAR(status(second, 0).current, 69, 3);
  kill(first);
  Process& late = start(file_with(3));
  clock.run_for(3s);
  EXPECT_NEAR(status(late, 0).current, 38, 3);
  EXPECT_EQ(count(late, "v"), key_count);
  clock.run_for(5s);
  EXPECT_EQ(status(second, 0).current, 0U);
  EXPECT_EQ(store.document().steps.size(), 2U);
  EXPECT_EQ(count(second, "v"), key_count);

  clock.run_for(options.handover - 10s);
  EXPECT_TRUE(status(late, 0).handing_over);
  clock.run_for(20s);
  EXPECT_EQ(status(late, 0).address, "");
  EXPECT_EQ(count(late, "v"), key_count);
}

TEST_F(SharedLayout, AServerIsEjectedOnlyWhenMostProcessesCannotReachIt) {
  std::array<Process*, 3> site{&start(file_with(4)), &start(file_with(4)), &start(file_with(4))};
  site[0]->cut(*hosts[0], true, true);
  clock.run_for(30s);
  EXPECT_EQ(status(*site[0], 0).state, ServerState::down);
  site[1]->cut(*hosts[0], true, true);
  clock.run_for(30s);
  EXPECT_EQ(status(*site[2], 0).state, ServerState::ejected);
  site[1]->heal();
  clock.run_for(30s);
  EXPECT_EQ(status(*site[2], 0).state, ServerState::up);
}

TEST_F(SharedLayout, AnEjectedServerComesBackWarmAndLeavesNoStepsBehind) {
  replicas = 1;
  options.handover = 5s;
  Process& process = start(file_with(3));
  set_all(process, "v");
  for (int outage = 0; outage < 3; ++outage) {
    hosts[0]->stall();
    clock.run_for(20s);
    ASSERT_EQ(status(process, 0).state, ServerState::ejected);
    set_all(process, "v");
    hosts[0]->resume();
    clock.run_for(25s);
    EXPECT_EQ(count(process, "v"), key_count);
    clock.run_for(10s);
    EXPECT_EQ(store.document().steps.size(), 2U);
  }
}

TEST_F(SharedLayout, OldStepsAreDroppedAndALateProcessStillReadsNothingOld) {
  replicas = 1;
  max_steps = 4;
  options.handover = 1s;
  Process& process = start(file_with(4));
  set_all(process, "old");
  resize(process, 0, 1);
  clock.run_for(2s);
  set_all(process, "new");
  resize(process, 0, 100);
  for (std::uint32_t capacity = 110; capacity < 200; capacity += 10) {
    clock.run_for(2s);
    resize(process, 3, capacity);
    EXPECT_LE(store.document().steps.size(), 9U);
  }
  EXPECT_GT(store.document().steps.front().epoch, 5U);
  EXPECT_EQ(count(start(file_with(4)), "old"), 0);
  EXPECT_EQ(count(process, "old"), 0);
}

TEST_F(SharedLayout, DroppingOldStepsCostsARunningProcessNoHits) {
  replicas = 1;
  max_steps = 4;
  options.handover = 2s;
  Process& process = start(file_with(4));
  set_all(process, "v");
  for (std::uint32_t change = 0; change < 20; ++change) {
    resize(process, change % 4, 60 + change * 37 % 90);
    ASSERT_EQ(count(process, "v"), key_count) << change;
    clock.run_for(3s);
  }
  EXPECT_GT(store.document().steps.front().epoch, 20U);
}

TEST_F(SharedLayout, StepsThatNeverRestAreBoundedToo) {
  max_steps = 4;
  Process& process = start(file_with(4));
  for (std::uint32_t capacity = 1; capacity < 60; ++capacity) {
    resize(process, 0, capacity * 7);
    EXPECT_LE(store.document().steps.size(), 12U);
  }
  EXPECT_EQ(status(process, 0).target, 59U * 7);
}

TEST_F(SharedLayout, AServerThatWasReplacedWhileNoProcessRanIsFenced) {
  replicas = 1;
  Process& first = start(file_with(1));
  set(first, "k", "new");
  kill(first);
  hosts[5]->server.execute({.verb = Verb::store, .key = "k", .value = "old"});
  hosts[0]->hand_over(address(0), *hosts[5]);
  Process& second = start(file_with(1));
  EXPECT_EQ(get(second, "k"), "miss");
  EXPECT_GT(store.document().servers[address(0)].floor, 0U);
}

}  // namespace
}  // namespace gyre::sim
