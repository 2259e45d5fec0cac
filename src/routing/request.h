#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "base/chain.h"
#include "base/message.h"
#include "base/time.h"

namespace gyre::routing {

class Request;

/// The part of a router that is working on a request.
class Handler {
 public:
  /// The request's deadline has passed: drop every reference to it, and say how it ends.
  virtual Outcome abandon(Request& request) = 0;

 protected:
  ~Handler() = default;
};

struct ByAge;
struct InQueue;

/// One command for the cache as a whole. Its owner keeps it, and what its command refers to, alive
/// until `complete` is called.
class Request : public Hook<ByAge>, public Hook<InQueue> {
 public:
  Command command;
  /// `hash_key(command.key)`.
  std::uint64_t hash = 0;

  /// Runs exactly once, on the router's thread, and must not call into the router.
  /// `reply.value` is valid only during the call.
  virtual void complete(const Reply& reply) = 0;

  /// The router's own.
  struct Progress {
    TimePoint started{};
    /// Null while it waits in a queue.
    Handler* handler = nullptr;
    /// Where the key lies in the nearest cluster, if that was worked out with a batch.
    std::optional<std::uint64_t> position{};
    /// Its share of `Context::active_bytes`.
    std::size_t bytes = 0;
    bool admitted = false;
    std::uint8_t attempts = 0;

    /// Field by field, which is several times faster than assigning a temporary.
    void begin(TimePoint now) {
      started = now;
      handler = nullptr;
      position.reset();
      bytes = 0;
      admitted = false;
      attempts = 0;
    }
  } progress;

 protected:
  ~Request() = default;
};

using RequestQueue = Chain<Request, InQueue>;

/// Independent of placement, so a key keeps its worker through every change of topology.
[[nodiscard]] std::uint64_t hash_key(std::string_view key);

/// All requests for a key must go to the router of this worker: that puts them in one order.
[[nodiscard]] constexpr unsigned worker_of(std::uint64_t hash, unsigned workers) {
  return static_cast<unsigned>(((hash >> 32U) * workers) >> 32U);
}

enum class Route : std::uint8_t {
  read,         ///< To the nearest owners.
  write,        ///< To every owner.
  conditional,  ///< To the key's authority.
  flush,        ///< To every server. Each worker must be sent one.
};

[[nodiscard]] constexpr Route route_of(const Command& command) {
  switch (command.verb) {
    case Verb::get:
      if (command.asks_for(ask::cas) || command.vivify || command.recache) {
        return Route::conditional;
      }
      return command.ttl ? Route::write : Route::read;
    case Verb::store:
    case Verb::remove:
      return command.mode != Mode::set || command.compare ||
                     command.asks_for(ask::cas | ask::invalidate)
                 ? Route::conditional
                 : Route::write;
    case Verb::flush:
      return Route::flush;
    default:
      return Route::conditional;
  }
}

}  // namespace gyre::routing
