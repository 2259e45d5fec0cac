#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "admin/capacity.h"
#include "admin/monitor.h"

namespace gyre::admin {

/// Talks to the admin port of a running proxy. A request that the proxy rejects as invalid fails
/// with `Errc::invalid_argument`.
struct Client {
  std::string address;
  /// Empty if none is needed.
  std::string token;

  /// The JSON of `/status` as it was sent. Fails if it is not a valid status.
  [[nodiscard]] Result<std::string> status_text() const;
  [[nodiscard]] Result<Snapshot> status() const;
  [[nodiscard]] Result<std::vector<Location>> locate(std::string_view key) const;
  [[nodiscard]] Result<CapacityOutcome> change_capacity(const CapacityChange& change) const;
};

}  // namespace gyre::admin
