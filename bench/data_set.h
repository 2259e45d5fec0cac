#pragma once

#include <charconv>
#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "base/random.h"

namespace gyre::bench {

/// 10,000 keys of 23 bytes, each with a value of its own that never changes, so that every reply
/// can be checked. Contestants that share servers take different letters.
class DataSet {
 public:
  static constexpr std::size_t size = 10000;

  DataSet(char letter, std::size_t value_bytes) : text_(size + value_bytes, ' ') {
    Random random(letter);
    for (char& byte : text_) {
      byte = static_cast<char>('a' + random.below(26));
    }
    for (std::size_t i = 0; i < size; ++i) {
      // Keys that differ only at the end would crowd on one server under twemproxy's FNV hash.
      const std::string digits = std::to_string(size + i).substr(1);
      keys_.push_back(letter + (":user:" + text_.substr(i, 12) + digits));
    }
  }

  [[nodiscard]] const std::string& key(std::size_t index) const { return keys_[index]; }
  [[nodiscard]] std::string_view value(std::size_t index) const {
    return std::string_view(text_).substr(index, text_.size() - size);
  }

  [[nodiscard]] static std::size_t index_of(std::string_view key) {
    std::size_t index = 0;
    std::from_chars(key.data() + key.size() - 4, key.data() + key.size(), index);
    return index;
  }

 private:
  std::vector<std::string> keys_;
  std::string text_;
};

}  // namespace gyre::bench
