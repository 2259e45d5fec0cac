#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "gyre/ring.h"

namespace gyre::placement {

/// The `gyre` scheme: for each slot, the first `width` distinct servers whose darts hit it.
/// docs/placement.md has the exact rule.
///
/// `entrants` index `servers`. They all have capacity, and there are at least `width` of them.
std::vector<ServerIndex> run_race(std::span<const Server> servers,
                                  std::span<const ServerIndex> entrants, std::uint32_t slots,
                                  std::size_t width);

}  // namespace gyre::placement
