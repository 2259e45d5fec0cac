#pragma once

#include <gtest/gtest.h>

#include <list>
#include <string>

#include "sim/process.h"

namespace gyre::sim {

using namespace std::chrono_literals;

/// Coordinated processes with the default settings before six modelled servers, for tests that
/// follow a script.
class SiteScene : public ::testing::Test {
 protected:
  [[nodiscard]] ClusterOptions file_with(std::size_t servers) const {
    ClusterOptions cluster{.name = "main", .placement = {.replicas = replicas, .slots = 256}};
    for (std::size_t i = 0; i < servers; ++i) {
      cluster.servers.push_back({address(i)});
    }
    return cluster;
  }

  Process& start(const ClusterOptions& file) {
    Options own = options;
    own.clusters = {file};
    Process::Membership membership{store, coordination::Settings(own),
                                   "p" + std::to_string(processes.size())};
    membership.settings.max_steps = max_steps;
    Process& process = processes.emplace_back(clock, hosts, own, server::Settings(own), membership);
    clock.run_for(100ms);
    return process;
  }

  void kill(Process& process) {
    process.crash();
    store.notice_death(process.id());
  }

  void resize(Process& process, std::size_t host, std::uint32_t capacity, Duration ramp = {}) {
    ASSERT_TRUE(process.set_capacity("main", {address(host), capacity}, ramp));
    clock.run_for(100ms);
  }

  [[nodiscard]] std::string address(std::size_t host) const { return hosts[host]->server.address; }

  [[nodiscard]] ServerStatus status(const Process& process, std::size_t host) const {
    return process.status_of(*hosts[host]);
  }

  static void set(Process& process, const std::string& key, const std::string& value) {
    ASSERT_TRUE(process.ask({.verb = Verb::store, .key = key, .value = value}).reply.ok());
  }

  /// The value, or "miss" or "failure".
  static std::string get(Process& process, const std::string& key) {
    const Answer answer = process.ask({.asks = ask::value, .key = key});
    return answer.reply.ok() ? answer.value : answer.reply.decided() ? "miss" : "failure";
  }

  static constexpr int key_count = 60;

  static void set_all(Process& process, const std::string& value) {
    for (int i = 0; i < key_count; ++i) {
      set(process, std::to_string(i), value);
    }
  }

  static int count(Process& process, const std::string& value) {
    int found = 0;
    for (int i = 0; i < key_count; ++i) {
      found += get(process, std::to_string(i)) == value ? 1 : 0;
    }
    return found;
  }

  /// How long the call takes.
  template <typename Call>
  Duration time_of(Call call) {
    const TimePoint began = clock.now();
    call();
    return clock.now() - began;
  }

  Scheduler clock{1};
  Hosts hosts = make_hosts(clock, 6);
  Store store{clock, 3s};
  Options options{.coordination = CoordinationOptions()};
  std::uint32_t replicas = 3;
  std::size_t max_steps = 48;
  std::list<Process> processes;
};

}  // namespace gyre::sim
