#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "gyre/ring.h"

namespace gyre::placement {

/// A list of servers that is fit to build a ring from. It refers to the list, and does not copy it.
struct ServerSet {
  std::span<const Server> servers;
  /// In list order. Absent servers are included, so that the others keep their points.
  std::vector<ServerIndex> with_capacity{};
  std::uint64_t total_capacity = 0;

  /// Fails if there are too many, none has capacity, or one is named twice.
  static Result<ServerSet> of(std::span<const Server> servers);
};

}  // namespace gyre::placement
