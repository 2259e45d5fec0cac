#include "server/connection.h"

#include <gtest/gtest.h>

#include <deque>
#include <string>
#include <vector>

namespace gyre::server {
namespace {

using namespace std::chrono_literals;
using Lines = std::vector<std::string>;

struct ScriptedLink final : Link {
  explicit ScriptedLink(LinkObserver& its_observer) : observer(&its_observer) {}
  void send(const Command& command) override {
    sent.push_back(std::string(command.key) +
                   (command.ttl ? " " + std::to_string(*command.ttl) : ""));
  }
  [[nodiscard]] std::size_t queued_bytes() const override { return 0; }
  std::size_t cut_off(LinkObserver& next) override {
    observer = &next;
    return 0;
  }
  void close() override { closed = true; }

  LinkObserver* observer;
  Lines sent;
  bool closed = false;
};

class Connecting : public ::testing::Test, Network, layout::ReportSink, Connection::Owner, Waiter {
 protected:
  Connecting() { connection.start(); }

  void greet() { links.back().observer->on_facts(facts); }
  void reply() { links.back().observer->on_reply({}); }
  void send(std::string_view key, std::optional<std::int32_t> ttl = {}) {
    connection.send({.verb = Verb::store, .key = key, .ttl = ttl}, [&] {
      return Sent{.waiter = this, .key = key, .at = environment.now, .kind = Kind::set};
    });
  }
  void wait(Duration span) {
    for (const TimePoint end = environment.now + span; environment.now < end;) {
      environment.now += 5ms;
      connection.tick(false);
    }
  }

  ServerFacts facts{
      .version = "", .peer = "", .listens_on = "", .pid = 5000, .unix_time = 1000, .items = 0};
  std::deque<ScriptedLink> links;
  std::vector<Outcome> outcomes;
  Lines finished_keys;
  Environment environment{[] {
                            Settings settings;
                            settings.instance = 7;
                            return settings;
                          }(),
                          {0, *this, *this, nullptr, 1}};
  Connection connection{environment, *this};

 private:
  LinkPtr connect(const Endpoint& /*endpoint*/, LinkObserver& observer) override {
    return LinkPtr(&links.emplace_back(observer));
  }
  void on_report(layout::ServerReport /*report*/) override {}
  [[nodiscard]] const Endpoint& endpoint_to_dial() const override {
    static const Endpoint any;
    return any;
  }
  void on_greeting(Identity::Change /*change*/) override { connection.open(); }
  void on_renumbered() override {}
  void on_reply(const Sent& /*sent*/, const Reply& answer) override { on_reply(0U, answer); }
  void on_reply(std::uint32_t /*tag*/, const Reply& answer) override {
    outcomes.push_back(answer.outcome);
  }
  bool on_unanswered(const Sent& /*sent*/, bool left) override { return left; }
  bool reroute(const Command& /*command*/, const Sent& /*sent*/) override { return false; }
  void on_nothing_more_lands(std::string key) override { finished_keys.push_back(key); }
  bool catch_up() override { return true; }
  void on_progress() override {}
};

TEST_F(Connecting, CommandsWaitForTheGreetingAndLongLivesGoByTheServersClock) {
  send("a", 60);
  send("b", max_relative_ttl + 1);
  EXPECT_EQ(links[0].sent, Lines());
  greet();
  EXPECT_EQ(links[0].sent, (Lines{"a 60", "b " + std::to_string(max_relative_ttl + 1001)}));
}

TEST_F(Connecting, AfterATimeOutTheOldConnectionIsKeptUntilItsRepliesHaveCome) {
  greet();
  send("a");
  wait(260ms);
  EXPECT_EQ(outcomes, std::vector{Outcome::lost});
  ASSERT_EQ(links.size(), 2U);
  greet();
  wait(1s);
  EXPECT_FALSE(links[0].closed);
  EXPECT_EQ(finished_keys, Lines());
  links[0].observer->on_reply({});
  wait(5ms);
  EXPECT_TRUE(links[0].closed);
  EXPECT_EQ(finished_keys, Lines{"a"});
}

TEST_F(Connecting, NewSettingsWaitForTheRepliesButGetEveryNewCommand) {
  greet();
  send("before");
  connection.reconnect();
  send("after");
  reply();
  ASSERT_EQ(links.size(), 2U);
  greet();
  reply();
  EXPECT_EQ(links[0].sent, Lines{"before"});
  EXPECT_EQ(links[1].sent, Lines{"after"});
  EXPECT_EQ(outcomes, (std::vector{Outcome::ok, Outcome::ok}));
}

TEST_F(Connecting, AnIdleConnectionThatClosesIsNoFailureButARefusalThenIs) {
  greet();
  wait(1s);
  links[0].observer->on_failure("closed");
  EXPECT_EQ(connection.access(), Access::ready);
  EXPECT_EQ(environment.meter.server_failures.get(), 0U);
  ASSERT_EQ(links.size(), 2U);
  links[1].observer->on_failure("refused");
  EXPECT_EQ(connection.error(), "refused");
  EXPECT_EQ(environment.meter.server_failures.get(), 1U);
}

TEST_F(Connecting, AServerWithAnIdleTimeOutIsPingedBeforeIt) {
  facts.idle_timeout = 2;
  greet();
  wait(1s);
  EXPECT_EQ(links[0].sent.size(), 1U);
}

TEST_F(Connecting, ItsOwnProxyIsRefusedBeforeAnyCommandGoesOut) {
  send("a");
  facts.gyre_instance = 7;
  greet();
  EXPECT_EQ(links[0].sent, Lines());
  EXPECT_EQ(outcomes, std::vector{Outcome::not_sent});
  EXPECT_TRUE(connection.error().starts_with("it is this gyre proxy itself"));
}

}  // namespace
}  // namespace gyre::server
