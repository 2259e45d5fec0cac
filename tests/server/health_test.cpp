#include "server/health.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <vector>

namespace gyre::server {
namespace {

using namespace std::chrono_literals;

TEST(Health, BacksOffWithJitterFrom100MillisecondsTo15Seconds) {
  const HealthSettings settings;
  Health health(settings, 1);
  std::vector<Duration> delays;
  TimePoint now{};
  for (int i = 0; i < 20; ++i) {
    health.on_failure(now);
    delays.push_back(health.next_deadline() - now);
    EXPECT_EQ(health.step(health.next_deadline() - 1ns), Health::Action::none);
    now = health.next_deadline();
    EXPECT_EQ(health.step(now), Health::Action::connect);
  }
  EXPECT_EQ(delays.front(), 100ms);
  EXPECT_GE(delays.back(), 7500ms);
  EXPECT_LE(*std::max_element(delays.begin(), delays.end()), 15s);
  EXPECT_NE(delays[18], delays[19]);
}

}  // namespace
}  // namespace gyre::server
