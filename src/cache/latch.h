#pragma once

#include <condition_variable>
#include <mutex>

namespace gyre {

/// Lets one thread wait for one event. The waiter may destroy it as soon as it has been let go.
class Latch {
 public:
  /// Promises that the waiting thread will open it itself, which then needs no lock.
  void make_local() { local_ = true; }
  [[nodiscard]] bool opened_locally() const { return open_; }

  void open() {
    if (local_) {
      open_ = true;
      return;
    }
    const std::lock_guard lock(mutex_);
    open_ = true;
    opened_.notify_one();
  }

  void wait() {
    std::unique_lock lock(mutex_);
    opened_.wait(lock, [&] { return open_; });
  }

 private:
  std::mutex mutex_;
  std::condition_variable opened_;
  bool local_ = false;
  bool open_ = false;
};

}  // namespace gyre
