#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "base/fifo.h"
#include "base/message.h"
#include "base/time.h"

namespace gyre::server {

/// Names one run of memcached, by whatever address it is reached. Servers in containers that
/// started in the same second can share a name, so equal names call for a closer look.
[[nodiscard]] std::uint64_t run_of(const ServerFacts& facts);

/// Whether it has so low a process id that it is probably in a container.
[[nodiscard]] inline bool may_share_its_run(const ServerFacts& facts) { return facts.pid < 300; }

/// When a worker first met each of the last 4,096 runs, at any address.
class RunsSeen {
 public:
  /// Returns that time, which is `now` for a new run.
  TimePoint note(std::uint64_t run, TimePoint now);

 private:
  Fifo<std::pair<std::uint64_t, TimePoint>> runs_;
};

/// What is known of the memcached behind an address, from one connection to the next.
class Identity {
 public:
  enum class Change : std::uint8_t {
    none,
    restarted,  ///< It began empty after the last one was heard from.
    replaced,   ///< Another server, which may hold anything.
  };

  /// `last_heard`: when the address last answered on an earlier connection.
  Change on_greeting(const ServerFacts& facts, RunsSeen& seen, TimePoint last_heard, TimePoint now);
  /// Returns whether the server has renumbered items since it last said.
  bool on_update(const ServerFacts& facts, TimePoint now);
  /// A numeric address that has been shown to lead to this same server.
  void add_peer(const std::string& peer);

  [[nodiscard]] bool known() const { return learned_at_.has_value(); }
  [[nodiscard]] const ServerFacts& facts() const { return facts_; }
  /// What the server's clock shows, or a little less. It must be known.
  [[nodiscard]] std::int64_t unix_time(TimePoint now) const;
  /// Whether the server's limit on an item's size allows it.
  [[nodiscard]] bool fits(const Command& store) const;

 private:
  [[nodiscard]] bool has_peer(const std::string& peer) const;
  [[nodiscard]] bool is_same_process(const ServerFacts& facts) const;

  ServerFacts facts_;
  std::optional<TimePoint> learned_at_;
  std::vector<std::string> peers_;
};

}  // namespace gyre::server
