#include <gtest/gtest.h>

#include "routing/sim/chaos.h"
#include "support/checker.h"

// A few seeds under the sanitizers. gyre_simulate runs the thousands.

namespace gyre::sim {
namespace {

TEST(Simulation, KeepsThePromise) {
  for (std::uint64_t seed = 1000000; seed < 1000100; ++seed) {
    EXPECT_EQ(run_chaos(seed).fault, std::nullopt) << "gyre_simulate --seed " << seed;
    EXPECT_EQ(run_three_processes(seed).fault, std::nullopt) << "gyre_simulate --seed " << seed;
  }
}

TEST(Simulation, ASeedReplaysExactly) {
  const std::uint64_t digest = run_chaos(7).digest;
  EXPECT_NE(run_chaos(8).digest, digest);
  EXPECT_EQ(run_chaos(7).digest, digest);
}

using testing::Checker;

TEST(Checker, AllowsAnOldValueOnlyToAReadThatBeganBeforeTheAcknowledgement) {
  Checker checker;
  checker.end_write(checker.begin("k", {}), Checker::Fate::acknowledged, {});
  const Checker::Id second = checker.begin("k", {});
  checker.saw(checker.begin("k", {}), "0");
  checker.end_write(second, Checker::Fate::acknowledged, {});
  EXPECT_EQ(checker.verdict(), std::nullopt);

  checker.saw(checker.begin("k", {}), "0");
  EXPECT_EQ(checker.verdict(), "stale: call 3 for k saw write 0, which write 1 had replaced");
}

TEST(Checker, FindsAnAppendToAnOldValueAndOneAppliedTwice) {
  for (const char* value : {"0 2", "1 2 2"}) {
    Checker checker;
    for (int i = 0; i < 3; ++i) {
      checker.end_write(checker.begin("k", {}), Checker::Fate::acknowledged, {});
    }
    checker.saw(checker.begin("k", {}), "1 2");
    EXPECT_EQ(checker.verdict(), std::nullopt);
    checker.saw(checker.begin("k", {}), value);
    EXPECT_NE(checker.verdict(), std::nullopt) << value;
  }
}

}  // namespace
}  // namespace gyre::sim
