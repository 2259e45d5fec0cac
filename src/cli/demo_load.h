#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "gyre/cache.h"

namespace gyre::cli {

/// What a run of requests found.
struct Tally {
  std::uint64_t current = 0;
  /// Hits whose value had been overwritten.
  std::uint64_t stale = 0;
  std::uint64_t misses = 0;
  std::uint64_t errors = 0;

  [[nodiscard]] std::uint64_t reads() const noexcept { return current + stale + misses + errors; }
};

/// The demo's keys, and the value that each should have.
class DemoLoad {
 public:
  explicit DemoLoad(std::size_t count);

  [[nodiscard]] const std::vector<std::string>& keys() const noexcept { return keys_; }

  /// Gives the first `count` keys new values. Returns how many writes failed.
  std::size_t overwrite(Cache& cache, std::size_t count);

  /// Reads every key once.
  void read(Cache& cache, Tally& tally) const;

 private:
  std::vector<std::string> keys_;
  std::vector<std::string> values_;
  unsigned version_ = 0;
};

}  // namespace gyre::cli
