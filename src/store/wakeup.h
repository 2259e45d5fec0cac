#pragma once

#include <poll.h>
#include <sys/eventfd.h>

#include <algorithm>
#include <cerrno>
#include <span>
#include <utility>

#include "base/time.h"
#include "gyre/result.h"
#include "net/socket.h"

namespace gyre::store {

/// Returns when a descriptor is ready, at `deadline`, or earlier.
inline void poll_until(std::span<pollfd> watched, TimePoint deadline) {
  const Duration left =
      std::clamp<Duration>(deadline - Clock::now(), Duration::zero(), std::chrono::minutes(1));
  poll(watched.data(), watched.size(),
       static_cast<int>(std::chrono::ceil<std::chrono::milliseconds>(left).count()));
}

/// A flag that `poll` can wait for. Thread safety: any thread may use it.
class Wakeup {
 public:
  static Result<Wakeup> make() {
    net::Fd event(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK));
    if (!event) {
      return Error{Errc::system, "cannot make an eventfd: " + net::describe_errno(errno)};
    }
    return Wakeup(std::move(event));
  }

  void raise() const { eventfd_write(event_.get(), 1); }
  /// Lowers it, and returns whether it was raised.
  bool take() const {
    eventfd_t count = 0;
    return eventfd_read(event_.get(), &count) == 0;
  }
  [[nodiscard]] pollfd awaited() const { return {event_.get(), POLLIN, 0}; }

 private:
  explicit Wakeup(net::Fd event) : event_(std::move(event)) {}

  net::Fd event_;
};

}  // namespace gyre::store
