#pragma once

#include <cstdint>
#include <functional>

#include "cache/engine.h"

namespace gyre::proxy {

/// Carries out `flush_all`. A delay is kept here and not on the servers, so that a server which is
/// away when the time comes is still flushed.
///
/// Thread safety: made and destroyed on the first worker; the members are for any worker.
class Flusher {
 public:
  explicit Flusher(Engine& engine);

  /// Replaces any flush that is waiting, as memcached does. `expiry` is in memcached's terms.
  /// Returns false, with nothing scheduled, if that time has come.
  bool schedule(std::int32_t expiry);

  /// `done` runs on one of the workers.
  void flush_now(std::function<void(Outcome)> done);

 private:
  Engine& engine_;
  net::Timer timer_;
};

}  // namespace gyre::proxy
