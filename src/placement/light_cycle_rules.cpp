#include "placement/light_cycle_rules.h"

#include <bit>
#include <charconv>

#include "placement/label.h"
#include "placement/xxh.h"

namespace gyre::placement {

std::uint64_t cycle_position(std::string_view text, std::uint32_t seed) noexcept {
  const std::uint64_t hash = XXH64(text.data(), text.size(), seed);
  if (hash >> 28 == 0) {
    return hash;  // Padded to eight digits, so it starts with 0 and comes before all others.
  }
  // Count the strings of each length that come before it. Its proper prefixes are among them.
  const int missing = std::countl_zero(hash) / 4;
  const std::uint64_t above = (hash << 4 * missing) - (std::uint64_t{1} << 60);
  std::uint64_t rank = (std::uint64_t{1} << 28) + (8 - missing);
#pragma GCC unroll 9
  for (int dropped = 0; dropped <= 8; ++dropped) {
    rank += above >> 4 * dropped;
  }
  return rank;
}

std::uint64_t rebalance_order(std::string_view id) noexcept {
  std::uint32_t index = 0;
  const auto [end, failure] = std::from_chars(id.data(), id.data() + id.size(), index);
  const bool is_index =
      failure == std::errc{} && end == id.data() + id.size() && (id[0] != '0' || id.size() == 1);
  return is_index ? index : UINT32_MAX;
}

void append_cycle_points(std::string_view id, ServerIndex owner, std::uint32_t count,
                         std::uint32_t seed, std::vector<Point>& points) {
  Labels label(id);
  for (std::uint32_t i = 0; i < count; ++i) {
    points.push_back({cycle_position(label(i), seed), owner});
  }
}

}  // namespace gyre::placement
