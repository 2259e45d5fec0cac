#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <string_view>

namespace gyre::placement {

/// The digest, as four little-endian words.
std::array<std::uint32_t, 4> md5(std::string_view message) noexcept;

/// Its first word, which is the key hash of the ketama family.
std::uint32_t md5_word(std::string_view message) noexcept;

/// Ways to hash several keys at once, narrowest first. All give the same words.
enum class Lanes { portable, avx2, avx512 };

/// The widest that this processor has.
Lanes widest_lanes() noexcept;

/// `md5_word` of each key. `words` is as long as `keys`, and `lanes` at most `widest_lanes()`.
void md5_words(std::span<const std::string_view> keys, std::span<std::uint64_t> words,
               Lanes lanes = widest_lanes()) noexcept;

}  // namespace gyre::placement
