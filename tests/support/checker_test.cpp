#include "support/checker.h"

#include <gtest/gtest.h>

namespace gyre::testing {
namespace {

using namespace std::chrono_literals;

class Checking : public ::testing::Test {
 protected:
  Checker::Id call(Op op, const Reply& reply = {}, std::optional<Duration> life = {},
                   std::optional<Checker::Id> token_from = {}) {
    const Checker::Id id = checker.begin(op, "k", now, life, token_from);
    checker.end(id, reply, now);
    return id;
  }

  /// The first word of the verdict.
  [[nodiscard]] std::string fault() const {
    const std::string verdict = checker.verdict().value_or("none");
    return verdict.substr(0, verdict.find(':'));
  }

  static constexpr Reply miss{.outcome = Outcome::miss};
  static constexpr Reply not_stored{.outcome = Outcome::not_stored};
  Checker checker{{.ordered = true, .early_expiry = 1s, .leases = true}};
  TimePoint now{};
};

TEST_F(Checking, AnOldValueIsAllowedOnlyToAReadThatBeganBeforeTheAcknowledgement) {
  checker = Checker();
  call(Op::set);
  const Checker::Id second = checker.begin(Op::set, "k", now);
  call(Op::get, {.value = "0"});
  checker.end(second, {}, now);
  EXPECT_EQ(fault(), "none");
  call(Op::get, {.value = "0"});
  EXPECT_EQ(checker.verdict(), "stale: get 3 for k saw set 0, which set 1 had replaced");
}

TEST_F(Checking, AnAppendToAnOldValueAndOneAppliedTwiceAreStale) {
  for (const char* value : {"0 2", "1 2 2", "1"}) {
    checker = Checker();
    call(Op::set);
    call(Op::set);
    call(Op::append);
    call(Op::get, {.value = "1 2"});
    EXPECT_EQ(fault(), "none");
    call(Op::get, {.value = value});
    EXPECT_EQ(fault(), "stale") << value;
  }
}

TEST_F(Checking, ARefusedCommandMustLeaveNoTrace) {
  call(Op::add, {.outcome = Outcome::server_error});
  call(Op::get, {.value = "0"});
  EXPECT_EQ(fault(), "refused");
}

TEST_F(Checking, AnItemEndsWithItsTimeUnlessItIsTouched) {
  call(Op::set, {}, 2s);
  call(Op::touch, {.value = "0"}, 5s);
  now += 5s;
  call(Op::get, {.value = "0"});
  EXPECT_EQ(fault(), "none");
  now += 1ms;
  call(Op::get, {.value = "0"});
  EXPECT_EQ(fault(), "expired");
}

TEST_F(Checking, AnAddIsNotRefusedOnceTheLockHasExpired) {
  call(Op::add, {}, 2s);
  call(Op::add, not_stored);
  EXPECT_EQ(fault(), "none");
  now += 3s;
  call(Op::add, not_stored);
  EXPECT_EQ(fault(), "ghost");
}

TEST_F(Checking, AnAddIsNotGrantedTwiceEvenAfterOneThatTimedOut) {
  call(Op::add);
  call(Op::add, {.outcome = Outcome::unknown});
  call(Op::add);
  EXPECT_EQ(fault(), "lost");
}

TEST_F(Checking, AnItemMayBeMissingOnlyNearItsEndOrWithAnExcuse) {
  call(Op::set, {}, 5s);
  now += 4s;
  call(Op::incr, miss);
  call(Op::set);
  checker.excuse_loss("k", now);
  call(Op::get, miss);
  now += 1s;
  EXPECT_EQ(fault(), "none");
  call(Op::set);
  call(Op::get, miss);
  EXPECT_EQ(fault(), "lost");
}

TEST_F(Checking, ALeaseGoesToTheFirstWhoAsks) {
  call(Op::set);
  call(Op::invalidate);
  call(Op::lease, {.won = true, .stale = true, .value = "0"});
  EXPECT_EQ(fault(), "none");
  call(Op::lease, {.won = true, .stale = true, .value = "0"});
  EXPECT_EQ(fault(), "lease");
}

TEST_F(Checking, ATokenHoldsUntilTheNextWrite) {
  call(Op::set);
  call(Op::cas, {.outcome = Outcome::exists}, {}, call(Op::gets, {.value = "0"}));
  EXPECT_EQ(fault(), "lease");
}

class CheckingManyWriters : public Checking {
 protected:
  void SetUp() override {
    checker = Checker({.many_writers = true, .one_decider = true, .keeps_items = true});
  }
};

TEST_F(CheckingManyWriters, EitherOfTwoSetsThatOverlapMayStayUntilAThird) {
  const Checker::Id slow = checker.begin(Op::set, "k", now);
  call(Op::set);
  checker.end(slow, {}, now);
  call(Op::get, {.value = "0"});
  call(Op::get, {.value = "1"});
  call(Op::set);
  EXPECT_EQ(fault(), "none");
  call(Op::get, {.value = "1"});
  EXPECT_EQ(fault(), "stale");
}

TEST_F(CheckingManyWriters, AnIncrementOrACasCannotCarryAValuePastADelete) {
  for (const Op op : {Op::incr, Op::cas}) {
    SetUp();
    call(Op::set);
    const Checker::Id token = call(Op::gets, {.value = "0"});
    const Checker::Id slow = checker.begin(op, "k", now, {}, token);
    call(Op::del);
    checker.end(slow, {.value = op == Op::incr ? "0 2" : ""}, now);
    EXPECT_EQ(fault(), "none");
    call(Op::get, {.value = op == Op::incr ? "0 2" : "2"});
    EXPECT_EQ(fault(), "stale");
  }
}

TEST_F(CheckingManyWriters, AnAddThatHasBeenSeenAndDeletedStaysDeleted) {
  const Checker::Id slow = checker.begin(Op::add, "k", now);
  call(Op::get, {.value = "0"});
  call(Op::del);
  checker.end(slow, {}, now);
  call(Op::get, {.value = "0"});
  EXPECT_EQ(fault(), "stale");
}

TEST_F(CheckingManyWriters, IncrementsThatOverlapMustStillSeeEachOther) {
  call(Op::set);
  const Checker::Id slow = checker.begin(Op::incr, "k", now);
  call(Op::incr, {.value = "0 2"});
  checker.end(slow, {.value = "0 1"}, now);
  EXPECT_EQ(fault(), "twice");
}

TEST_F(CheckingManyWriters, AnItemIsNeitherLostNorFoundAfterItsDelete) {
  call(Op::set);
  call(Op::get, miss);
  EXPECT_EQ(fault(), "lost");
  SetUp();
  call(Op::set);
  call(Op::del);
  call(Op::add, not_stored);
  EXPECT_EQ(fault(), "ghost");
}

}  // namespace
}  // namespace gyre::testing
