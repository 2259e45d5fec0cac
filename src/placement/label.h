#pragma once

#include <array>
#include <charconv>
#include <cstdint>
#include <string>
#include <string_view>

namespace gyre::placement {

/// The numbered strings whose hashes are a server's points.
class Labels {
 public:
  explicit Labels(std::string_view prefix, std::string_view suffix = {})
      : text_(prefix), prefix_size_(prefix.size()), suffix_(suffix) {}

  /// Valid until the next call.
  std::string_view operator()(std::uint64_t number) {
    std::array<char, 20> digits{};
    const char* const end = std::to_chars(digits.begin(), digits.end(), number).ptr;
    text_.resize(prefix_size_);
    return text_.append(digits.data(), end - digits.data()).append(suffix_);
  }

 private:
  std::string text_;
  std::size_t prefix_size_;
  std::string suffix_;
};

}  // namespace gyre::placement
