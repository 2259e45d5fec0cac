#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace gyre {

/// Tells whether a key may have been written since some moment. Keys share entries, so it can err,
/// but only towards "yes".
class WriteStamps {
 public:
  using Stamp = std::uint64_t;

  explicit WriteStamps(std::size_t size) : stamps_(size) {}

  [[nodiscard]] Stamp now() const { return clock_; }
  void mark(std::uint64_t hash) { stamps_[slot(hash)] = ++clock_; }
  void mark_all() { flushed_ = ++clock_; }

  [[nodiscard]] bool flushed_since(Stamp then) const { return flushed_ > then; }
  [[nodiscard]] bool written_since(std::uint64_t hash, Stamp then) const {
    return flushed_since(then) || stamps_[slot(hash)] > then;
  }

 private:
  [[nodiscard]] std::size_t slot(std::uint64_t hash) const {
    return (hash >> 16U) & (stamps_.size() - 1);
  }

  std::vector<Stamp> stamps_;
  Stamp clock_ = 0;
  Stamp flushed_ = 0;
};

}  // namespace gyre
