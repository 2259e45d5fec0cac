#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include "base/key.h"

namespace gyre::server {

/// A set of keys for one server, whose memory counts against a budget.
class Journal {
 public:
  /// `total_bytes` counts all of a worker's journals, and must outlive this one.
  explicit Journal(std::size_t& total_bytes) : total_bytes_(&total_bytes) {}

  [[nodiscard]] bool empty() const { return keys_.empty(); }
  [[nodiscard]] std::size_t size() const { return keys_.size(); }
  [[nodiscard]] std::size_t bytes() const { return bytes_; }

  void add(std::string_view key) {
    if (!keys_.contains(key)) {
      keys_.emplace(key);
      set_bytes(bytes_ + cost(key));
    }
  }

  /// Whether it held the key.
  bool take(std::string_view key) {
    const auto found = keys_.find(key);
    if (found == keys_.end()) {
      return false;
    }
    take(found);
    return true;
  }

  /// It must not be empty.
  std::string take_any() { return take(keys_.begin()); }

  /// Moves every key to the other journal.
  void move_to(Journal& other) {
    while (!empty()) {
      other.add(take_any());
    }
  }

  void clear() {
    KeySet().swap(keys_);
    set_bytes(0);
  }

 private:
  /// With the node, its bucket and the allocator's headers.
  static std::size_t cost(std::string_view key) { return key.size() + 88; }

  std::string take(KeySet::const_iterator where) {
    std::string key = std::move(keys_.extract(where).value());
    set_bytes(bytes_ - cost(key));
    if (keys_.empty()) {
      clear();
    }
    return key;
  }

  void set_bytes(std::size_t bytes) {
    *total_bytes_ += bytes - bytes_;
    bytes_ = bytes;
  }

  KeySet keys_;
  std::size_t bytes_ = 0;
  std::size_t* total_bytes_;
};

}  // namespace gyre::server
