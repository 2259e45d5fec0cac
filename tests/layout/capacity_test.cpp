#include "sim/scene.h"

namespace gyre::sim {
namespace {

using Capacity = Scene;

TEST_F(Capacity, RampsOneUnitPerIntervalAndTurnsRoundWhereItStands) {
  start(3, 3);
  resize(0, 200, 1s);
  clock.run_for(10500ms);
  EXPECT_EQ(status(0).current, 110U);
  EXPECT_EQ(status(0).target, 200U);

  resize(0, 0, 100ms);
  clock.run_for(1050ms);
  EXPECT_EQ(status(0).current, 100U);
  clock.run_for(10s);
  EXPECT_EQ(process->events.back().kind, Event::Kind::left);
}

TEST_F(Capacity, RisingWaitsForAServerThatIsDownAndFallingDoesNot) {
  start(3, 3);
  hosts[0]->stop();
  hosts[1]->stop();
  clock.run_for(1s);
  resize(0, 150, 100ms);
  resize(1, 50, 100ms);
  clock.run_for(6s);
  EXPECT_EQ(status(0).current, 100U);
  EXPECT_EQ(status(1).current, 50U);

  hosts[0]->start(false);
  while (status(0).state != ServerState::up) {
    clock.run_for(10ms);
  }
  clock.run_for(1050ms);
  EXPECT_EQ(status(0).current, 110U);
}

TEST_F(Capacity, AServerThatLeftIsReadUntilTheHandoverEnds) {
  options.handover = 1min;
  start(2, 1);
  const std::string key = key_of(0);
  set(key, "value");
  resize(0, 0);
  clock.run_for(59s);
  EXPECT_TRUE(status(0).handing_over);
  EXPECT_EQ(get(key), "value");

  clock.run_for(10s);
  EXPECT_EQ(process->status().clusters[0].servers.size(), 1U);
  EXPECT_EQ(get(key), "value");
}

TEST_F(Capacity, FencesAndFormerOwnersDoNotPileUp) {
  start(6, 2);
  std::size_t most_holdings = 0;
  for (int change = 0; change < 3000; ++change) {
    const std::string key = std::to_string(change % 50);
    set(key, std::to_string(change));
    resize(clock.random.below(6), 1 + static_cast<std::uint32_t>(clock.random.below(200)));
    clock.run_for(20ms);
    ASSERT_EQ(get(key), std::to_string(change));
    most_holdings =
        std::max(most_holdings, process->topology_for(key).clusters[0]->history.holdings());
  }
  EXPECT_LE(most_holdings, 256U * 6);
  for (std::size_t host = 0; host < hosts.size(); ++host) {
    EXPECT_LE(status(host).fences, 128U);
  }
  clock.run_for(11min);
  EXPECT_FALSE(process->topology_for("key").clusters[0]->history.has_formers());
}

/// Leaves an old item of the returned key on host 0, which owns the key again.
class Fenced : public Scene {
 protected:
  std::string leave_an_old_item() {
    options.handover = 0s;
    start(2, 1);
    std::string key = key_of(0);
    set(key, "old");
    resize(0, 0);
    clock.run_for(1s);
    set(key, "new");
    resize(0, 100);
    clock.run_for(1s);
    EXPECT_EQ(hosts[0]->server.items.at(key).value, "old");
    return key;
  }
};

TEST_F(Fenced, TheFenceRisesWhenASlabMoveRenumbersItems) {
  const std::string key = leave_an_old_item();
  hosts[0]->server.renumber();
  clock.run_for(1100ms);
  EXPECT_EQ(get(key), "miss");
  EXPECT_EQ(process->status().counters.stale_stopped, 1U);
}

TEST_F(Fenced, TheFenceEndsWhenTheServerRestartsEmpty) {
  leave_an_old_item();
  ASSERT_EQ(status(0).fences, 1U);
  hosts[0]->stop();
  hosts[0]->start(false);
  clock.run_for(3s);
  EXPECT_EQ(status(0).fences, 0U);
}

TEST_F(Fenced, TheFenceOutlivesAWarmRestart) {
  const std::string key = leave_an_old_item();
  hosts[0]->stop();
  hosts[0]->start(true);
  clock.run_for(3s);
  EXPECT_EQ(get(key), "miss");
}

}  // namespace
}  // namespace gyre::sim
