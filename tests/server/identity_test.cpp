#include "server/identity.h"

#include <gtest/gtest.h>

namespace gyre::server {
namespace {

using namespace std::chrono_literals;
using Change = Identity::Change;

class Greetings : public ::testing::Test {
 protected:
  Greetings() { greet(first); }

  /// A second after the last.
  Change greet(const ServerFacts& facts) {
    const Change change = identity.on_greeting(facts, seen, now, now + 1s);
    identity.on_update(facts, now += 1s);
    return change;
  }

  const ServerFacts first{.version = "",
                          .peer = "10.0.0.1",
                          .listens_on = "11211",
                          .pid = 5000,
                          .unix_time = 9000,
                          .uptime = 1000,
                          .user_us = 70,
                          .items = 1};
  ServerFacts next = first;
  Identity identity;
  RunsSeen seen;
  TimePoint now{};
};

TEST_F(Greetings, TheSameProcessAtAnotherAddressIsTheSameServer) {
  next.peer = "10.0.0.2";
  EXPECT_EQ(greet(next), Change::none);
}

TEST_F(Greetings, AnotherProcessThatStartedInTheSameSecondIsAnotherServer) {
  ++next.pid;
  EXPECT_EQ(greet(next), Change::replaced);
}

TEST_F(Greetings, ATwinWithTheSameProcessIdIsToldByItsPortOrItsProcessorTime) {
  next.listens_on = "11212";
  EXPECT_EQ(greet(next), Change::replaced);
  next.user_us = 69;
  EXPECT_EQ(greet(next), Change::replaced);
}

TEST_F(Greetings, AContainerHasOneAddressInEachFamily) {
  next.pid = 1;
  greet(next);
  next.peer = "fd00::1";
  EXPECT_EQ(greet(next), Change::none);
  next.peer = "10.0.0.2";
  EXPECT_EQ(greet(next), Change::replaced);
}

TEST_F(Greetings, AYoungServerHasRestartedUnlessItHasBeenMetBefore) {
  next.uptime = 2;
  EXPECT_EQ(greet(next), Change::restarted);
  greet(first);
  EXPECT_EQ(greet(next), Change::replaced);
}

TEST_F(Greetings, AWarmRestartIsTheSameServerButNeverReturnsToAnEarlierProcess) {
  next.keeps_items = true;
  greet(next);
  ++next.pid;
  EXPECT_EQ(greet(next), Change::none);
  --next.pid;
  EXPECT_EQ(greet(next), Change::replaced);
}

}  // namespace
}  // namespace gyre::server
