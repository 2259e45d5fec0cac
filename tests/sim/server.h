#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <string>

#include "base/message.h"
#include "sim/scheduler.h"

namespace gyre::sim {

/// A reply that owns its value.
struct Answer {
  Reply reply;
  std::string value{};

  [[nodiscard]] Reply view() const {
    Reply result = reply;
    result.value = value;
    return result;
  }
};

/// A model of memcached. So that a value tells its whole history, `incr` appends its delta.
class Server {
 public:
  struct Item {
    std::string value;
    std::uint32_t flags = 0;
    std::uint64_t cas = 0;
    /// By the server's own clock; 0 for never.
    std::int64_t expires = 0;
    bool stale = false;
    bool lease_taken = false;
    /// When it was last the source of a copy, or was about to be.
    TimePoint copied_at{};
  };

  Server(Scheduler& scheduler, std::string its_address);

  Answer execute(const Command& command);
  /// For a command whose sender has given up on it.
  Answer execute_late(const Command& command, TimePoint sent_at);
  [[nodiscard]] ServerFacts facts() const;

  /// It comes back with its items only if it `keeps_items`.
  void start_again(bool warm);
  /// As an LRU does, it spares what has just been written.
  void evict_older_than(Duration age);
  /// What a slab move does before 1.6.24.
  void renumber();
  /// Gives it the process id that every server in a container has.
  void run_in_a_container() { pid_ = 1; }

  const std::string address;
  std::map<std::string, Item, std::less<>> items;
  std::uint64_t flushes = 0;
  /// Runs when, through no fault of gyre's, the server comes to lack a key; and when it stores one.
  std::function<void(const std::string& key, bool holds)> on_copy;

  /// In seconds. Its clock also ticks at a moment of its own.
  std::int64_t clock_offset = 0;
  bool keeps_items = true;
  bool refuses_flush = false;
  bool cas_enabled = true;
  /// As from 1.6.25: some items outlive a flush.
  bool flush_leaks = false;
  /// How many stores in a hundred fail for want of memory.
  unsigned refusals_percent = 0;
  /// The slab class of the smallest items is full.
  bool refuses_empty_values = false;
  /// Of a value; 0 for no limit.
  std::size_t max_value_bytes = 0;

 private:
  Answer get(const Command& command, Item* item);
  Answer store(const Command& command, Item* item);
  Answer refuse(const Command& command, const Item* item, Outcome outcome);
  Answer remove(const Command& command, Item* item);
  Answer flush();
  Answer changed(const Command& command, Item& item);
  void tell(std::string_view key, bool holds) const;
  [[nodiscard]] std::int64_t clock() const;
  [[nodiscard]] std::int64_t expiry(std::int32_t ttl) const;

  Scheduler& scheduler_;
  Duration tick_lag_;
  /// Apart from `clock_offset`.
  std::int64_t started_;
  std::uint64_t pid_;
  std::uint64_t work_us_ = 0;
  std::uint64_t last_cas_ = 0;
  std::uint64_t renumbered_ = 0;
  std::map<std::string, TimePoint, std::less<>> written_at_;
};

}  // namespace gyre::sim
