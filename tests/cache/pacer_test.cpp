#include "cache/pacer.h"

#include <gtest/gtest.h>

#include <vector>

namespace gyre {
namespace {

using namespace std::chrono_literals;

class Pacing : public ::testing::Test {
 protected:
  /// The spacing after a second in which each client sends often.
  Duration after_a_second(std::size_t clients, int busy_percent) {
    for (int period = 0; period < 100; ++period) {
      for (std::size_t input = 0; input < clients * 50; ++input) {
        pacer_.on_input_from(seen_[input % clients]);
      }
      worked_ += 100us * busy_percent;
      if (pacer_.review_due(now_ += 10ms)) {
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

TEST_F(Pacing, NeedsBothManyClientsAndABusyThread) {
  EXPECT_EQ(after_a_second(31, 100), 0us);
  EXPECT_EQ(after_a_second(100, 70), 0us);
  EXPECT_EQ(after_a_second(32, 71), 200us);
}

TEST_F(Pacing, EndsWithTheLoad) {
  for (const std::size_t clients : {0, 1, 100}) {
    ASSERT_EQ(after_a_second(100, 100), 200us);
    EXPECT_EQ(after_a_second(clients, 10), 0us);
  }
}

}  // namespace
}  // namespace gyre
