#pragma once

#include <cstdint>
#include <span>
#include <string_view>

namespace gyre::placement {

/// One of twemproxy's key hashes, as built for x86-64, where `char` is signed.
struct WordHash {
  std::string_view name;
  std::uint32_t (*of)(std::string_view key) noexcept;
  unsigned bits = 32;
};

std::span<const WordHash> word_hashes() noexcept;

/// Null if there is none of that name.
const WordHash* find_word_hash(std::string_view name) noexcept;

std::uint32_t one_at_a_time(std::string_view key) noexcept;

}  // namespace gyre::placement
