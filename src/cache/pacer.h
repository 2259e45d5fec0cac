#pragma once

#include <algorithm>
#include <chrono>
#include <cstdint>

#include "base/time.h"

namespace gyre {

/// Spaces the turns of a loop that many clients keep nearly busy, as a network card spaces its
/// interrupts. Each turn then carries more requests, and sends fewer packets for each. It finds the
/// least spacing that leaves the thread some time to spare. Touches no clock.
class Pacer {
 public:
  /// `seen` is the client's own, and starts at 0.
  void on_input_from(std::uint64_t& seen) {
    clients_ += seen != period_ ? 1 : 0;
    seen = period_;
  }

  [[nodiscard]] bool review_due(TimePoint now) const {
    return (clients_ > 0 || spacing_ > Duration::zero()) && now - reviewed_at_ >= review_every;
  }

  /// `worked`: the thread's CPU time since it began.
  void review(TimePoint now, Duration worked) {
    const bool busy = (worked - worked_) * 100 > (now - reviewed_at_) * busy_percent;
    spacing_ = clients_ < least_clients
                   ? Duration::zero()
                   : std::clamp(spacing_ + (busy ? step : -step), Duration::zero(), most);
    reviewed_at_ = now;
    worked_ = worked;
    clients_ = 0;
    ++period_;
  }

  /// The least time from the start of one turn to the start of the next.
  [[nodiscard]] Duration spacing() const { return spacing_; }

 private:
  static constexpr Duration review_every = std::chrono::milliseconds(10);
  static constexpr Duration step = std::chrono::microseconds(25);
  static constexpr Duration most = std::chrono::microseconds(200);
  /// Fewer clients would only wait out the pause, and send no more during it.
  static constexpr unsigned least_clients = 32;
  static constexpr int busy_percent = 70;

  Duration spacing_{0};
  TimePoint reviewed_at_{};
  Duration worked_{0};
  std::uint64_t period_ = 1;
  unsigned clients_ = 0;
};

}  // namespace gyre
