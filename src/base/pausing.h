#pragma once

#include <chrono>
#include <thread>

#include "base/long_work.h"
#include "base/time.h"

namespace gyre {

/// While it lives, this thread pauses often as it builds tables. On a core that it shares with a
/// worker, requests would otherwise wait for the scheduler's next tick, whatever the priorities.
class Pausing {
 public:
  /// After `until` it pauses no more.
  explicit Pausing(bool wanted, TimePoint until = never) {
    on_long_work = wanted ? pause_if_due : nullptr;
    ends_at = until;
  }
  Pausing(const Pausing&) = delete;
  Pausing& operator=(const Pausing&) = delete;
  ~Pausing() { on_long_work = nullptr; }

 private:
  static inline thread_local TimePoint ends_at;

  static void pause_if_due() {
    thread_local TimePoint resumed_at;
    if (const TimePoint now = Clock::now();
        now - resumed_at > std::chrono::microseconds(20) && now < ends_at) {
      // The kernel's timer slack makes this about 50 microseconds.
      std::this_thread::sleep_for(std::chrono::microseconds(1));
      resumed_at = Clock::now();
    }
  }
};

}  // namespace gyre
