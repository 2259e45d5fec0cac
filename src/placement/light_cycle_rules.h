#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>
#include <vector>

#include "gyre/ring.h"
#include "placement/table.h"

// The rules that the `light-cycle` scheme and `ResourceRing` share.
namespace gyre::placement {

constexpr std::uint32_t cycle_seed(std::uint32_t setting) {
  return setting != 0 ? setting : 0xcafed00d;
}

/// light-cycle compares hashes as hex strings of 8 to 16 digits. This is the rank of the text's
/// string among all 2^64 of them, so it sorts alike and spreads evenly over the circle.
std::uint64_t cycle_position(std::string_view text, std::uint32_t seed) noexcept;

struct CycleSize {
  std::uint32_t size;
  std::uint32_t points;

  static CycleSize initial(std::uint32_t size, std::uint32_t points) {
    size = size != 0 ? size : 128;
    return {size, points != 0 ? points : size};
  }

  static CycleSize rebalanced(std::size_t count) {
    return {static_cast<std::uint32_t>(count + 16), static_cast<std::uint32_t>(count + 8)};
  }
};

/// A stable sort by this gives the order in which a rebalance adds the ids again. It is the order
/// of JavaScript properties: array indexes by value, then the rest as they were.
std::uint64_t rebalance_order(std::string_view id) noexcept;

void append_cycle_points(std::string_view id, ServerIndex owner, std::uint32_t count,
                         std::uint32_t seed, std::vector<Point>& points);

}  // namespace gyre::placement
