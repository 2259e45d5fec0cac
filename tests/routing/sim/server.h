#pragma once

#include <cstdint>
#include <map>
#include <string>

#include "base/message.h"
#include "routing/sim/scheduler.h"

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

/// A model of memcached's items. So that a value tells its whole history, `incr` appends its delta.
class Server {
 public:
  struct Item {
    std::string value;
    std::uint32_t flags = 0;
    std::uint64_t cas = 0;
    TimePoint expires = never;
  };

  Server(Scheduler& scheduler, std::string its_address)
      : address(std::move(its_address)), scheduler_(scheduler), started_(scheduler.now()) {}

  Answer execute(const Command& command);
  [[nodiscard]] ServerFacts facts() const;

  void start_again(bool warm);
  /// What a slab move does before 1.6.24.
  void renumber();

  const std::string address;
  std::map<std::string, Item, std::less<>> items;
  bool refuses_flush = false;
  /// How many stores in a hundred fail for want of memory, leaving the old item.
  unsigned refusals_percent = 0;
  std::uint64_t flushes = 0;

 private:
  Answer store(const Command& command, Item* item);
  Answer changed(Item& item);
  [[nodiscard]] TimePoint expiry(std::int32_t ttl) const;

  Scheduler& scheduler_;
  TimePoint started_;
  std::uint64_t pid_ = 1;
  std::uint64_t last_cas_ = 0;
  std::uint64_t renumbered_ = 0;
};

}  // namespace gyre::sim
