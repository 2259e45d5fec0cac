#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "gyre/result.h"
#include "ketama.h"

namespace gyre::compat {

/// A continuum laid out in one block without pointers: the sorted points, and an index on the top
/// bits of the hash. It only views the block.
class ContinuumImage {
 public:
  /// Names the image of this text in this layout.
  static std::string key_of(std::string_view server_list);

  /// Errors start with `path`.
  static Result<std::vector<std::byte>> build(std::string_view server_list,
                                              const std::string& path);

  explicit ContinuumImage(std::span<const std::byte> bytes) noexcept;

  [[nodiscard]] std::span<const mcs> points() const noexcept { return points_; }

  [[nodiscard]] const mcs& find(std::uint32_t hash) const noexcept {
    std::size_t at = index_[hash >> shift_];
    while (at < points_.size() && points_[at].point < hash) {
      ++at;
    }
    return points_[at < points_.size() ? at : 0];
  }

 private:
  std::span<const mcs> points_;
  const std::uint32_t* index_;  ///< How many points lie below each bucket.
  unsigned shift_;
};

}  // namespace gyre::compat
