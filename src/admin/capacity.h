#pragma once

#include <chrono>
#include <cstdint>
#include <string>
#include <vector>

#include "admin/monitor.h"

namespace gyre::admin {

struct CapacityChange {
  std::string cluster;
  /// An address, or the name of a server that the cluster has.
  std::string server;
  std::uint32_t capacity = 0;
  /// For a new server.
  std::string name{};
  /// Per unit of capacity.
  std::chrono::milliseconds ramp{0};
};

struct CapacityOutcome {
  std::string address;
  /// The capacity from which the change starts.
  std::uint32_t from = 0;
  /// One line on what was done.
  std::string summary;
  std::vector<std::string> warnings;
};

/// Returns once requests use the new capacity, or a ramp's first step. That may wait up to 5 s for
/// a new server to connect, but not during a shutdown.
Result<CapacityOutcome> change_capacity(const Monitor& monitor, const CapacityChange& change);

}  // namespace gyre::admin
