#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "base/message.h"

// All that routing knows of the network. `net` implements it with sockets, the simulator without.

namespace gyre::routing {

/// Names an address for as long as the process may remember anything about it.
using ServerId = std::uint16_t;
/// Counts topologies. The first is 0.
using Epoch = std::uint32_t;

/// How to secure a connection. Routing only carries it.
struct Security {
  virtual ~Security() = default;
};

/// Sums over all workers, for `Cache::status`.
struct ServerGauges {
  std::atomic<std::int64_t> journal_keys{0};
  std::atomic<std::int64_t> needs_flush{0};
  std::atomic<std::int64_t> late_keys{0};
  std::atomic<std::int64_t> fences{0};
};

struct Endpoint {
  ServerId id = 0;
  std::string address;
  std::shared_ptr<const Security> security;
  std::shared_ptr<ServerGauges> gauges;
  /// The latest epoch in which it began, or ceased, to get the writes of some arc.
  Epoch last_gain = 0;
  Epoch last_loss = 0;
};

/// Is never called from within a call to `Link` or `Network`.
class LinkObserver {
 public:
  /// Once when the server has been greeted, before any reply; again before each reply to `stats`.
  virtual void on_facts(const ServerFacts& facts) = 0;
  /// One per command, in order.
  virtual void on_reply(const Reply& reply) = 0;
  /// The last call.
  virtual void on_failure(std::string_view cause) = 0;

 protected:
  ~LinkObserver() = default;
};

/// One pipelined connection. Commands given before the greeting has passed wait for it.
class Link {
 public:
  /// Copies what it needs.
  virtual void send(const Command& command) = 0;
  [[nodiscard]] virtual std::size_t queued_bytes() const = 0;

  /// Sends nothing more, and from now on tells `observer` of replies. Returns how many of the
  /// latest unanswered commands had not left whole, and so can never take effect.
  virtual std::size_t cut_off(LinkObserver& observer) = 0;

  /// Ends the link and its calls. Allowed from within one of them.
  virtual void close() = 0;

 protected:
  ~Link() = default;
};

struct LinkCloser {
  void operator()(Link* link) const { link->close(); }
};
using LinkPtr = std::unique_ptr<Link, LinkCloser>;

class Network {
 public:
  virtual LinkPtr connect(const Endpoint& endpoint, LinkObserver& observer) = 0;

 protected:
  ~Network() = default;
};

}  // namespace gyre::routing
