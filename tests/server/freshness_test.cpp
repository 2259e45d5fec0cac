#include "server/freshness.h"

#include <gtest/gtest.h>

namespace gyre::server {
namespace {

using namespace std::chrono_literals;

class Believing : public ::testing::Test {
 protected:
  Believing() {
    facts.items = 1;
    facts.flushes_all = true;
    freshness.on_greeting(facts, Identity::Change::none);
  }

  [[nodiscard]] bool believes(std::uint64_t cas) {
    Reply hit{.cas = cas};
    return freshness.believes({.key = "k", .kind = Kind::get}, hit, now);
  }

  void gain_the_key() {
    freshness.set_epoch(since = 1);
    freshness.on_gain(1);
  }

  void answer_the_sentinel(const Reply& reply) {
    ASSERT_TRUE(freshness.take_sentinel());
    ASSERT_TRUE(
        freshness.on_write_reply({.kind = Kind::set, .purpose = Purpose::sentinel}, reply, now));
  }

  bool run(const Command& command, const Reply& reply) {
    Sent sent{.key = "k", .life = command.ttl, .kind = kind_of(command)};
    (void)freshness.before_send(command, sent);
    return freshness.on_write_reply(sent, reply, now);
  }

  void give_up_on(Kind kind) {
    ASSERT_TRUE(freshness.on_unanswered({.key = "k", .kind = kind}, true));
  }

  static constexpr Command set{.verb = Verb::store, .key = "k"};
  static constexpr Command flush{.verb = Verb::flush};
  const Settings settings;
  std::size_t journal_bytes = 0;
  Epoch since = 0;
  ServerFacts facts;
  TimePoint now{};
  Freshness freshness{settings, journal_bytes, [this](std::string_view) { return since; }};
};

TEST_F(Believing, AMissedKeyIsOwedOnceAndAnOverflowOwesAFlush) {
  freshness.on_missed("k");
  EXPECT_GT(journal_bytes, 0U);
  EXPECT_TRUE(freshness.take_journaled("k"));
  EXPECT_FALSE(freshness.take_journaled("k"));
  freshness.on_missed("k");
  freshness.overflow();
  EXPECT_EQ(journal_bytes, 0U);
  EXPECT_TRUE(freshness.take_flush());
}

TEST_F(Believing, AFenceHidesOnlyTheOldItemsOfKeysThatWereGained) {
  gain_the_key();
  EXPECT_FALSE(believes(999));
  answer_the_sentinel({.cas = 50});
  EXPECT_FALSE(believes(49));
  EXPECT_TRUE(believes(51));
  since = 0;
  EXPECT_TRUE(believes(49));
}

TEST_F(Believing, AClientsStoreSetsTheFenceIfTheSentinelIsRefused) {
  gain_the_key();
  answer_the_sentinel({.outcome = Outcome::server_error});
  EXPECT_TRUE(freshness.fence_refused());
  run(set, {.cas = 50});
  EXPECT_FALSE(freshness.fence_refused());
  EXPECT_TRUE(believes(50));
  EXPECT_FALSE(believes(49));
}

TEST_F(Believing, AnAddThatTimedOutMayLandUntilTheKeyIsWrittenAgain) {
  give_up_on(Kind::add);
  EXPECT_TRUE(believes(7));
  run(set, {.cas = 8});
  EXPECT_TRUE(believes(8));
  EXPECT_FALSE(believes(9));
  freshness.end_late_write("k");
  EXPECT_TRUE(believes(9));
}

TEST_F(Believing, AnIncrementThatTimedOutMayLandAtAnyTimeUnlessItWasDoneElsewhere) {
  give_up_on(Kind::count);
  run({.verb = Verb::arithmetic, .key = "k"}, {.cas = 8});
  EXPECT_TRUE(believes(9));
  freshness.on_missed("k");
  EXPECT_FALSE(believes(9));
}

TEST_F(Believing, ATouchThatTimedOutCannotLengthenALaterItemsLife) {
  give_up_on(Kind::touch);
  run({.verb = Verb::store, .key = "k", .ttl = 5}, {.cas = 8});
  now += 2s;
  Reply hit{.ttl = -1, .cas = 8};
  EXPECT_TRUE(freshness.believes({.key = "k", .kind = Kind::get}, hit, now));
  EXPECT_EQ(hit.ttl, 3);
  now += 3s;
  EXPECT_FALSE(believes(8));
}

TEST_F(Believing, AFlushIsFollowedByAFenceOnlyIfItemsCanOutliveIt) {
  EXPECT_TRUE(run(flush, {}));
  EXPECT_FALSE(freshness.take_sentinel());
  facts.flushes_all = false;
  freshness.on_greeting(facts, Identity::Change::none);
  EXPECT_TRUE(run(flush, {}));
  answer_the_sentinel({.cas = 50});
  EXPECT_FALSE(believes(49));
}

TEST_F(Believing, AFlushThatIsRefusedFailsIfThereCanBeNoFence) {
  EXPECT_TRUE(run(flush, {.outcome = Outcome::client_error}));
  facts.cas_enabled = false;
  freshness.on_greeting(facts, Identity::Change::none);
  EXPECT_FALSE(run(flush, {.outcome = Outcome::client_error}));
  EXPECT_TRUE(freshness.cannot_flush());
}

TEST_F(Believing, AProxyThatRestartsIsNotEmpty) {
  facts.items.reset();
  freshness.on_missed_flush();
  freshness.on_greeting(facts, Identity::Change::restarted);
  EXPECT_TRUE(freshness.needs_flush());
}

}  // namespace
}  // namespace gyre::server
