#pragma once

#include <algorithm>
#include <cstdint>
#include <cstdio>
#include <functional>
#include <initializer_list>
#include <map>
#include <string>
#include <utility>

#include "base/random.h"
#include "base/time.h"

namespace gyre::sim {

/// The only clock and the only source of chance in a simulation.
class Scheduler {
 public:
  explicit Scheduler(std::uint64_t seed) : random(seed) {}

  [[nodiscard]] TimePoint now() const { return now_; }

  /// What a wall clock that is right shows, in whole seconds.
  [[nodiscard]] std::int64_t unix_time(Duration lag = {}) const {
    return 1800000000 + (now_ - lag).time_since_epoch() / std::chrono::seconds(1);
  }

  /// Events of one moment run in the order in which they were given.
  void at(TimePoint when, std::function<void()> event) {
    events_.emplace(std::max(when, now_), std::move(event));
  }
  void after(Duration delay, std::function<void()> event) { at(now_ + delay, std::move(event)); }

  void run_for(Duration span) {
    const TimePoint end = now_ + span;
    while (!events_.empty() && events_.begin()->first <= end) {
      step();
    }
    now_ = end;
  }

  /// Returns false if there is no event left.
  bool step() {
    if (events_.empty()) {
      return false;
    }
    const auto event = events_.extract(events_.begin());
    now_ = event.key();
    event.mapped()();
    return true;
  }

  bool chance(unsigned percent) { return random.below(100) < percent; }
  Duration up_to(Duration longest) {
    return Duration(random.below(static_cast<std::uint64_t>(longest.count()) + 1));
  }

  template <typename T>
  T pick(std::initializer_list<T> choices) {
    return choices.begin()[random.below(choices.size())];
  }

  /// Prints what `describe` returns, with the time, if a seed is being replayed.
  template <typename Describe>
  void trace(Describe describe) const {
    if (tracing) {
      std::printf("%.1f ms: %s\n",
                  std::chrono::duration<double, std::milli>(now_.time_since_epoch()).count(),
                  std::string(describe()).c_str());
    }
  }

  static inline bool tracing = false;
  Random random;

 private:
  TimePoint now_ = TimePoint() + std::chrono::hours(1);
  std::multimap<TimePoint, std::function<void()>> events_;
};

}  // namespace gyre::sim
