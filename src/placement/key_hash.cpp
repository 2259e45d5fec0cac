#include "placement/key_hash.h"

#include "placement/hash32.h"
#include "placement/md5.h"

namespace gyre::placement {
namespace {

/// Spreads the possible hashes evenly over the whole circle.
Scale scale_of(const Hash32& hash, std::uint32_t modulus) {
  const std::uint64_t values = std::uint64_t{1} << hash.bits;
  if (modulus != 0 && modulus < values) {
    return {UINT64_MAX / modulus, modulus - std::uint64_t{1}};
  }
  return {std::uint64_t{1} << (64 - hash.bits), values - 1};
}

class KeyHash32 final : public KeyHash {
 public:
  KeyHash32(const Hash32& hash, std::uint32_t modulus)
      : KeyHash(std::string("1 ").append(hash.name), scale_of(hash, modulus)),
        hash_(hash.of),
        modulus_(modulus) {}

  [[nodiscard]] std::uint64_t position(std::string_view key) const noexcept override {
    return position_of_hash(hash_(key));
  }

  void positions(std::span<const std::string_view> keys,
                 std::span<std::uint64_t> positions) const noexcept override {
    if (hash_ != md5_word) {
      for (std::size_t i = 0; i < keys.size(); ++i) {
        positions[i] = position(keys[i]);
      }
      return;
    }
    md5_words(keys, positions);
    for (std::uint64_t& hash : positions.first(keys.size())) {
      hash = position_of_hash(static_cast<std::uint32_t>(hash));
    }
  }

 private:
  [[nodiscard]] std::uint64_t position_of_hash(std::uint32_t hash) const noexcept {
    return (modulus_ != 0 ? hash % modulus_ : hash) * scale().unit;
  }

  decltype(Hash32::of) hash_;
  std::uint32_t modulus_;
};

}  // namespace

void KeyHash::positions(std::span<const std::string_view> keys,
                        std::span<std::uint64_t> positions) const noexcept {
  for (std::size_t i = 0; i < keys.size(); ++i) {
    positions[i] = position(keys[i]);
  }
}

std::string KeyHash::description() const {
  return id_ + " " + std::to_string(scale_.last) + " " + std::to_string(seed_);
}

std::unique_ptr<const KeyHash> key_hash32(std::string_view name, std::uint32_t modulus) {
  return std::make_unique<KeyHash32>(*find_hash32(name), modulus);
}

}  // namespace gyre::placement
