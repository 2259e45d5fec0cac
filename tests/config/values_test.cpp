#include "config/values.h"

#include <gtest/gtest.h>

namespace gyre::config {
namespace {

TEST(Duration, TakesUnitsFractionsAndSums) {
  for (const auto& [text, ms] : {std::pair{"250ms", 250},
                                 {"1.5s", 1500},
                                 {"0.001s", 1},
                                 {"10m", 600000},
                                 {"1h30m", 5400000},
                                 {" 2 s ", 2000},
                                 {"1d", 86400000},
                                 {"0", 0}}) {
    EXPECT_EQ(parse_duration(text).value().count(), ms) << text;
  }
}

TEST(Duration, RefusesWhatItWouldHaveToGuess) {
  for (const char* text : {"", "250", "ms", "-1s", "1,5s", "1.s", "0.5ms", "1s2", "10us", "1e3s",
                           "99999999999999999999s", "9999999d"}) {
    EXPECT_FALSE(parse_duration(text)) << text;
  }
}

TEST(Values, AreReadBackAsTheyAreWritten) {
  for (const std::uint64_t amount : {0, 1, 999, 1000, 1024, 61001, 1 << 20, 90061001, 1 << 30}) {
    const std::chrono::milliseconds duration(amount);
    EXPECT_EQ(parse_duration(format_duration(duration)).value(), duration);
    EXPECT_EQ(parse_size(format_size(amount)).value(), amount);
  }
}

TEST(Size, TellsBinaryFromDecimalUnits) {
  EXPECT_EQ(parse_size("2MiB").value(), 2097152U);
  EXPECT_EQ(parse_size("2 MB").value(), 2000000U);
  EXPECT_EQ(parse_size("1.5kib").value(), 1536U);
  for (const char* text : {"", "2M", "1.5", "-1", "1MiB1", "99999999GiB"}) {
    EXPECT_FALSE(parse_size(text)) << text;
  }
}

TEST(Loopback, IsNotFooledByNamesThatResembleIt) {
  for (const char* host : {"127.0.0.1", "127.9.9.9", "::1", "localhost", "LOCALHOST"}) {
    EXPECT_TRUE(is_loopback(host)) << host;
  }
  for (const char* host : {"", "0.0.0.0", "::", "127.0.0.1.example", "localhost.example"}) {
    EXPECT_FALSE(is_loopback(host)) << host;
  }
}

}  // namespace
}  // namespace gyre::config
