#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>

#include "placement/table.h"
#include "placement/word_hashes.h"
#include "placement/xxh.h"

namespace gyre::placement {

/// How keys become positions.
class Circle {
 public:
  enum class Hash { xxh3, word, sha1, light_cycle };

  struct Settings {
    Hash hash = Hash::xxh3;
    const WordHash* word = nullptr;  ///< With `Hash::word`.
    std::uint32_t modulus = 0;       ///< With `Hash::word`: if not 0, the remainder is taken.
    std::uint32_t seed = 0;          ///< With `Hash::light_cycle`.
    std::string tag{};               ///< Empty, or two characters.
  };

  explicit Circle(Settings settings);

  /// Whether `position` is `plain_position`, which a loop may then call without asking again.
  [[nodiscard]] bool is_plain() const noexcept { return plain_; }

  [[nodiscard]] static std::uint64_t plain_position(std::string_view key) noexcept {
    return XXH3_64bits(key.data(), key.size());
  }

  [[nodiscard]] std::uint64_t position(std::string_view key) const noexcept {
    return plain_ ? plain_position(key) : any_position(key);
  }

  void positions(std::span<const std::string_view> keys,
                 std::span<std::uint64_t> positions) const noexcept;

  [[nodiscard]] Scale scale() const noexcept { return scale_; }

  /// Equal for equal settings.
  [[nodiscard]] std::uint64_t fingerprint() const noexcept { return fingerprint_; }

 private:
  [[nodiscard]] std::uint64_t any_position(std::string_view key) const noexcept;
  [[nodiscard]] std::string_view hashed_part(std::string_view key) const noexcept;
  [[nodiscard]] std::uint64_t word_position(std::uint32_t word) const noexcept;

  bool plain_;
  Settings settings_;
  Scale scale_;
  std::uint64_t fingerprint_;
};

}  // namespace gyre::placement
