#include "cache/pacer.h"

#include <gtest/gtest.h>

#include <vector>

namespace gyre {
namespace {

using namespace std::chrono_literals;

class Pacing : public ::testing::Test {
 protected:
  /// The spacing after a second of turns.
  Duration after_a_second(std::size_t clients, int busy_percent, std::size_t inputs_a_turn = 1) {
    for (std::size_t turn = 0; turn < 10000; ++turn) {
      for (std::size_t input = 0; clients > 0 && input < inputs_a_turn; ++input) {
        pacer_.on_input_from(seen_[(turn * inputs_a_turn + input) % clients]);
      }
      worked_ += 1us * busy_percent;
      if (pacer_.on_turn(now_ += 100us)) {
        pacer_.review(now_, worked_);
      }
    }
    return pacer_.spacing();
  }

 private:
  Pacer pacer_;
  std::vector<std::uint64_t> seen_ = std::vector<std::uint64_t>(100);
  TimePoint now_{};
  Duration worked_{0};
};

TEST_F(Pacing, NeedsManyClientsABusyThreadAndThinTurns) {
  EXPECT_EQ(after_a_second(11, 100), 0us);
  EXPECT_EQ(after_a_second(100, 60), 0us);
  EXPECT_EQ(after_a_second(32, 100, 8), 0us);
  EXPECT_EQ(after_a_second(100, 100, 16), 0us);
  EXPECT_EQ(after_a_second(32, 61, 7), 200us);
}

TEST_F(Pacing, EndsWithTheLoad) {
  for (const std::size_t clients : {0, 1, 100}) {
    ASSERT_EQ(after_a_second(100, 100), 200us);
    EXPECT_EQ(after_a_second(clients, 10), 0us);
  }
}

}  // namespace
}  // namespace gyre
