#pragma once

#include <array>
#include <cassert>
#include <cstdint>
#include <cstring>
#include <functional>
#include <string>
#include <string_view>
#include <unordered_map>
#include <unordered_set>

#include "base/message.h"

namespace gyre {

/// A key held without allocating.
class KeyCopy {
 public:
  void assign(std::string_view key) {
    assert(key.size() <= max_key_bytes);
    size_ = key.size();
    if (size_ > 0) {
      std::memcpy(bytes_.data(), key.data(), size_);
    }
  }
  [[nodiscard]] std::string_view view() const { return {bytes_.data(), size_}; }

 private:
  std::size_t size_ = 0;
  std::array<char, max_key_bytes> bytes_;
};

/// Independent of placement, so a key keeps its worker through every change of topology.
[[nodiscard]] std::uint64_t hash_key(std::string_view key);

struct KeyHash {
  using is_transparent = void;
  std::size_t operator()(std::string_view key) const { return std::hash<std::string_view>()(key); }
};

/// Both are searched by `std::string_view` without a copy.
using KeySet = std::unordered_set<std::string, KeyHash, std::equal_to<>>;
template <typename T>
using KeyMap = std::unordered_map<std::string, T, KeyHash, std::equal_to<>>;

}  // namespace gyre
