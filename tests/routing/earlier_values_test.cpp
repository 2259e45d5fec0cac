#include "routing/earlier_values.h"

#include <gtest/gtest.h>

#include <deque>

namespace gyre::routing {
namespace {

class EarlierValues : public ::testing::Test {
 protected:
  struct Asked final : Request {
    void complete(const Reply& /*reply*/) override {}
  };

  void did(const Command& command, const Reply& reply = {}) {
    requests.emplace_back().command = command;
    steps.push_back({.request = &requests.back(), .kind = kind_of(command), .sent = true});
    steps.back().reply.keep(reply);
  }

  [[nodiscard]] bool includes(std::string_view value, std::string_view left) const {
    const std::vector<std::uint64_t> digests = earlier_values(steps, {.flags = 7, .value = left});
    return std::count(digests.begin(), digests.end(), digest_of({.flags = 7, .value = value})) > 0;
  }

  std::deque<Asked> requests;
  std::vector<Batch::Step> steps;
};

TEST_F(EarlierValues, OfACounterFollowFromEachReply) {
  did({.verb = Verb::arithmetic, .mode = Mode::increment, .delta = 5}, {.value = "105"});
  did({.verb = Verb::arithmetic, .mode = Mode::decrement, .delta = 2}, {.value = "96"});
  did({.verb = Verb::arithmetic, .mode = Mode::decrement, .delta = 200}, {.value = "0"});
  EXPECT_TRUE(includes("100", "0  "));
  EXPECT_TRUE(includes("98 ", "0  "));
  EXPECT_FALSE(includes("200", "0  "));
  EXPECT_FALSE(includes("0  ", "0  "));
}

TEST_F(EarlierValues, OfAListFollowFromWhatIsLeft) {
  did({.verb = Verb::store, .mode = Mode::append, .value = "c"});
  did({.verb = Verb::store, .mode = Mode::append, .value = "x"}, {.outcome = Outcome::not_stored});
  did({.verb = Verb::store, .mode = Mode::prepend, .value = "a"});
  EXPECT_TRUE(includes("bc", "abc"));
  EXPECT_TRUE(includes("b", "abc"));
  EXPECT_FALSE(includes("", "abc"));
}

}  // namespace
}  // namespace gyre::routing
