#pragma once

#include <algorithm>
#include <cstdint>

#include "base/time.h"

namespace gyre::layout {

/// A capacity on its way to a target, one unit per interval.
class Ramp {
 public:
  Ramp() = default;
  /// One that others move.
  Ramp(std::uint32_t current, std::uint32_t target, Duration interval)
      : current_(current), target_(target), interval_(interval) {}

  [[nodiscard]] std::uint32_t current() const { return current_; }
  [[nodiscard]] std::uint32_t target() const { return target_; }
  [[nodiscard]] bool moving() const { return current_ != target_; }
  [[nodiscard]] Duration interval() const { return moving() ? interval_ : Duration::zero(); }

  /// Starts from where it stands. With no interval it is there at once.
  void retarget(std::uint32_t target, Duration interval, TimePoint now) {
    if (target == target_ && interval == interval_) {
      return;
    }
    target_ = target;
    interval_ = interval;
    stepped_at_ = now;
    if (interval == Duration::zero()) {
      current_ = target;
    }
  }

  /// Takes all the steps that are due, and says whether there were any. Time in which it may not
  /// rise does not count.
  bool advance(TimePoint now, bool may_rise) {
    if (!moving()) {
      return false;
    }
    const bool rising = target_ > current_;
    if (waiting_ && rising) {
      stepped_at_ = now;
    }
    waiting_ = rising && !may_rise;
    const std::int64_t left = rising ? target_ - current_ : current_ - target_;
    const std::int64_t steps = waiting_ ? 0 : std::min(left, (now - stepped_at_) / interval_);
    stepped_at_ += interval_ * steps;
    current_ = static_cast<std::uint32_t>(current_ + (rising ? steps : -steps));
    return steps > 0;
  }

  [[nodiscard]] TimePoint next_deadline() const {
    return moving() && !(waiting_ && target_ > current_) ? stepped_at_ + interval_ : never;
  }

 private:
  std::uint32_t current_ = 0;
  std::uint32_t target_ = 0;
  Duration interval_{0};
  TimePoint stepped_at_{};
  bool waiting_ = false;
};

}  // namespace gyre::layout
