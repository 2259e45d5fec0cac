#pragma once

#include <algorithm>
#include <chrono>
#include <cstdint>

#include "base/time.h"

namespace gyre {

/// Spaces the turns of a loop that is kept busy by a few requests at a time, as a network card
/// spaces its interrupts. Each turn then carries more requests, and sends fewer packets for each.
/// It finds the least spacing that fills the turns or leaves time to spare. Touches no clock.
class Pacer {
 public:
  /// `seen` is the client's own, and starts at 0.
  void on_input_from(std::uint64_t& seen) {
    ++inputs_;
    clients_ += seen != period_ ? 1 : 0;
    seen = period_;
  }

  /// Returns whether a review is due.
  [[nodiscard]] bool on_turn(TimePoint now) {
    ++turns_;
    return (clients_ > 0 || spacing_ > Duration::zero()) && now - reviewed_at_ >= review_every;
  }

  /// `worked`: the thread's CPU time since it began.
  void review(TimePoint now, Duration worked) {
    const bool busy = (worked - worked_) * 100 > (now - reviewed_at_) * busy_percent;
    // Clients wait for their replies, so to gather more than a quarter of them would slow them.
    const bool thin = inputs_ < turns_ * std::min(clients_ / 4, full_turn);
    spacing_ = clients_ < least_clients
                   ? Duration::zero()
                   : std::clamp(spacing_ + (busy && thin ? step : -step), Duration::zero(), most);
    reviewed_at_ = now;
    worked_ = worked;
    clients_ = inputs_ = turns_ = 0;
    ++period_;
  }

  /// The least time from the start of one turn to the start of the next.
  [[nodiscard]] Duration spacing() const { return spacing_; }

 private:
  static constexpr Duration review_every = std::chrono::milliseconds(10);
  static constexpr Duration step = std::chrono::microseconds(25);
  static constexpr Duration most = std::chrono::microseconds(200);
  static constexpr std::uint64_t least_clients = 12;
  static constexpr std::uint64_t full_turn = 16;
  static constexpr int busy_percent = 60;

  Duration spacing_{0};
  TimePoint reviewed_at_{};
  Duration worked_{0};
  std::uint64_t period_ = 1;
  // In this period.
  std::uint64_t clients_ = 0;
  std::uint64_t inputs_ = 0;
  std::uint64_t turns_ = 0;
};

}  // namespace gyre
