#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>

#include "layout/report.h"
#include "server/connection.h"
#include "server/freshness.h"

namespace gyre::server {

/// Tells the fleet and the gauges what one worker knows of one address, whenever that changes.
class StatusPublisher {
 public:
  explicit StatusPublisher(Environment& environment) : environment_(environment) {}

  /// From now on it speaks for this endpoint.
  void attach(const Endpoint& endpoint);
  /// Takes its share out of the gauges.
  void detach() { attach({}); }
  /// Compares the server's clock with ours. For when its facts have just come.
  void read_clock(const Identity& identity);
  void report(const Connection& connection, const Freshness& freshness, bool has_shared_fence,
              std::optional<ServerId> alias_of);
  /// `keys_in_work`: missed keys that have left the journal but have yet to be deleted or copied.
  void update_gauges(const Freshness& freshness, std::size_t keys_in_work);

 private:
  struct Shown {
    std::int64_t journal_keys = 0;
    std::int64_t needs_flush = 0;
    std::int64_t late_keys = 0;
    std::int64_t fences = 0;
  };

  void show(const Shown& next);

  Environment& environment_;
  ServerId id_ = 0;
  std::shared_ptr<layout::ServerGauges> gauges_;
  Shown shown_;
  std::optional<layout::ServerReport> reported_;
  std::chrono::seconds clock_offset_{0};
};

}  // namespace gyre::server
