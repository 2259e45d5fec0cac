#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "gyre/ring.h"

namespace gyre::placement {

/// The servers that a ring is laid out for.
struct Roster {
  std::span<const Server> servers;
  /// Those with capacity, in list order. Absent ones are among them, since they count in the sums.
  std::vector<ServerIndex> members{};
  std::uint64_t total_capacity = 0;

  /// Fails if there are too many, none has capacity, or one is named twice.
  static Result<Roster> of(std::span<const Server> servers);
};

}  // namespace gyre::placement
