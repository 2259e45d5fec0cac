#pragma once

#include <algorithm>
#include <deque>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "server/link.h"
#include "sim/server.h"
#include "sim/side.h"

namespace gyre::sim {

class Wire;

/// A server, and the state of the way to it.
class Host {
 public:
  /// No connection's bytes are held up for longer than this while others get through. gyre assumes
  /// such a bound: its `late_window`.
  static constexpr Duration longest_lag = std::chrono::milliseconds(1200);

  Host(Scheduler& its_scheduler, std::string address)
      : scheduler(its_scheduler), server(its_scheduler, address), addresses{std::move(address)} {}

  [[nodiscard]] bool is_at(const std::string& address) const {
    return std::find(addresses.begin(), addresses.end(), address) != addresses.end();
  }
  /// The address leads to the other host from now on, and its connections break.
  void hand_over(const std::string& address, Host& other);

  /// A freeze or a partition: nothing moves, and nothing is lost.
  void stall();
  /// With `lag`, older connections may come back later than new ones.
  void resume(bool lag = false);
  /// For when a process can send or hear again.
  void let_flow();
  /// The process has ended. What it has yet to get through is lost.
  void hang_up_on(const Side& side);
  void stop();
  void start(bool warm);

  // Each befalls one connection, chosen at random.
  void delay_a_connection();
  void delay_replies();
  /// The client hears of it; what was on its way may still arrive.
  void reset_a_connection();
  /// The client hears nothing more.
  void lose_a_connection();

  [[nodiscard]] bool answers() const { return running_ && !stalled_; }

  Scheduler& scheduler;
  Server server;
  std::vector<std::string> addresses;
  Duration latency = std::chrono::microseconds(500);
  /// No other connection is served between commands that were sent together.
  bool serves_pipelines_whole = false;
  /// Greetings and probes pass, but a connection stalls at its first real command.
  bool stalls_under_load = false;
  std::uint64_t commands = 0;

 private:
  friend class Wire;
  [[nodiscard]] Wire* any_open_wire();

  std::vector<std::shared_ptr<Wire>> wires_;
  TimePoint stalled_at_{};
  bool running_ = true;
  bool stalled_ = false;
};

/// Runs a call into a router, with that router's clock set and its timers seen to afterwards.
using Enter = std::function<void(const std::function<void()>&)>;

/// One connection. It outlives its link for as long as it has commands to deliver.
class Wire final : public server::Link, public std::enable_shared_from_this<Wire> {
 public:
  static server::LinkPtr connect(Host& host, const std::string& address,
                                 server::LinkObserver& observer, Enter enter,
                                 std::shared_ptr<Side> side);

  Wire(Host& host, server::LinkObserver& observer, Enter enter, std::shared_ptr<Side> side)
      : host_(host), observer_(&observer), enter_(std::move(enter)), side_(std::move(side)) {}

  void send(const Command& command) override;
  [[nodiscard]] std::size_t queued_bytes() const override;
  std::size_t cut_off(server::LinkObserver& observer) override;
  void close() override;

 private:
  friend class Host;

  struct Outbound {
    Command command;
    std::string key;
    std::string value;
    TimePoint arrives{};
    TimePoint sent_at{};
  };

  struct Inbound {
    Answer answer;
    std::optional<ServerFacts> facts;
    TimePoint arrives{};
  };

  void push_out();
  void flow();
  void flow_at(TimePoint when);
  void deliver_commands();
  void deliver_replies();
  void break_off();

  Host& host_;
  std::string address_;
  /// Null once it has been closed or has failed.
  server::LinkObserver* observer_;
  Enter enter_;
  std::shared_ptr<Side> side_;
  /// Until it is closed.
  std::shared_ptr<Wire> self_;
  std::deque<Outbound> unsent_;
  std::deque<Outbound> in_flight_;
  std::deque<Inbound> replies_;
  /// How many commands the way holds before the sender has to wait.
  std::size_t window_ = 1;
  TimePoint commands_held_until_{};
  TimePoint replies_held_until_{};
  TimePoint abandoned_at_ = never;
  bool greeted_ = false;
  bool closed_ = false;
};

}  // namespace gyre::sim
