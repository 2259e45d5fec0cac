#include "routing/copier.h"
#include "sim/scene.h"

namespace gyre::sim {
namespace {

TEST(LifeOfACopy, IsASecondLessThanItsSourcesAndLessAgainIfTheReadWasSlow) {
  using routing::life_of_copy;
  EXPECT_EQ(life_of_copy(-1, 5s), 0);
  EXPECT_EQ(life_of_copy(60, 1ms), 59);
  EXPECT_EQ(life_of_copy(60, 300ms), 58);
  EXPECT_EQ(life_of_copy(2, 1ms), 1);
  EXPECT_EQ(life_of_copy(1, 1ms), std::nullopt);
  EXPECT_EQ(life_of_copy(4294967295, 1ms), std::nullopt);
}

using ServersWithoutCas = Scene;

TEST_F(ServersWithoutCas, KeepASetThatFollowsACopy) {
  for (const auto& host : hosts) {
    host->server.cas_enabled = false;
  }
  start(2, 1);
  const std::string key = key_of(0);
  set(key, "old");
  resize(0, 0);
  clock.run_for(100ms);
  EXPECT_EQ(get(key), "old");
  clock.run_for(10ms);
  set(key, "new");
  clock.run_for(2s);
  EXPECT_EQ(get(key), "new");
}

/// Host 0 has just been given a copy, which has yet to be checked. Only the test is another
/// process.
class CopyCheck : public Scene {
 protected:
  CopyCheck() {
    start(2, 2);
    key = key_of(0);
    set(key, "value");
    hosts[0]->server.items.clear();
    get(key);
    clock.run_for(10ms);
    EXPECT_EQ(held_by(0), "value");
  }

  [[nodiscard]] std::string held_by(std::size_t host) const {
    const auto found = hosts[host]->server.items.find(key);
    return found == hosts[host]->server.items.end() ? "nothing" : found->second.value;
  }

  void store_on_the_source(std::string_view value) {
    hosts[1]->server.execute({.verb = Verb::store, .key = key, .value = value});
  }

  std::string after_the_check() {
    clock.run_for(2s);
    return held_by(0) + ", " + held_by(1);
  }

  std::string key;
};

TEST_F(CopyCheck, ACopyWhoseSourceIsUnchangedStays) {
  EXPECT_EQ(after_the_check(), "value, value");
}

TEST_F(CopyCheck, ACopyWhoseSourceHasBeenDeletedGoes) {
  hosts[1]->server.items.clear();
  EXPECT_EQ(after_the_check(), "nothing, nothing");
}

TEST_F(CopyCheck, ACopyWhoseSourceHasANewValueGoesAlone) {
  store_on_the_source("newer");
  EXPECT_EQ(after_the_check(), "nothing, newer");
}

TEST_F(CopyCheck, ASourceThatHasBeenRefilledFromItsCopyGoesWithIt) {
  store_on_the_source("value");
  EXPECT_EQ(after_the_check(), "nothing, nothing");
}

TEST_F(CopyCheck, ASourceThatHasRestartedSaysNothing) {
  hosts[1]->stop();
  hosts[1]->start(false);
  EXPECT_EQ(after_the_check(), "value, nothing");
}

TEST_F(CopyCheck, AWriteOfTheSameValueIsKept) {
  set(key, "value");
  EXPECT_EQ(after_the_check(), "value, value");
}

TEST_F(CopyCheck, ClientsThatPollForALockDoNotKeepItsCopiesAlive) {
  hosts[1]->server.items.clear();
  int refused = 0;
  while (!process->ask({.verb = Verb::store, .mode = Mode::add, .key = key}).reply.ok()) {
    ASSERT_LT(++refused, 5000);
  }
  EXPECT_EQ(after_the_check(), ", ");
}

using SlowCopies = Scene;

TEST_F(SlowCopies, DoNotLengthenALifeEvenWithinTheTimeOut) {
  options.timeout = 5s;
  start(2, 2);
  const std::string key = key_of(0);
  ASSERT_TRUE(process->ask({.verb = Verb::store, .key = key, .value = "0", .ttl = 6}).reply.ok());
  hosts[1]->stall();
  clock.after(4s, [&] { hosts[1]->resume(); });
  ASSERT_TRUE(
      process->ask({.verb = Verb::arithmetic, .mode = Mode::increment, .key = key}).reply.ok());
  clock.run_for(2010ms);
  EXPECT_EQ(get(key), "miss");
}

using Refills = Scene;

TEST_F(Refills, AServerThatReturnsWhileTheOtherIsAwayIsRefilledWhenThatOneDoes) {
  options.eject_after.reset();
  start(2, 2);
  hosts[0]->stop();
  set("key", "value");
  hosts[1]->stop();
  hosts[0]->start(true);
  clock.run_for(20s);
  EXPECT_TRUE(hosts[0]->server.items.empty());
  hosts[1]->start(true);
  clock.run_for(20s);
  EXPECT_EQ(hosts[0]->server.items.at("key").value, "value");
}

}  // namespace
}  // namespace gyre::sim
