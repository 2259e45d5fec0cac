#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>

#include "placement/table.h"
#include "placement/xxh.h"

namespace gyre::placement {

/// How a scheme turns a key into a position on the circle.
///
/// Thread safety: immutable, so threads may share one freely.
class KeyHash {
 public:
  virtual ~KeyHash() = default;

  /// The key's hash times `scale().unit`. Never allocates.
  [[nodiscard]] virtual std::uint64_t position(std::string_view key) const noexcept = 0;

  /// The same for many keys. `positions` is as long as `keys`.
  virtual void positions(std::span<const std::string_view> keys,
                         std::span<std::uint64_t> positions) const noexcept;

  /// Whether `position` is `xxh3_position`, which is so cheap that callers inline it.
  [[nodiscard]] virtual bool is_xxh3() const noexcept { return false; }

  [[nodiscard]] Scale scale() const noexcept { return scale_; }

  /// Equal for two hashes only if they give every key the same position.
  [[nodiscard]] std::string description() const;

 protected:
  /// `id` tells this function from all others. Processes compare their layouts by a checksum that
  /// includes it, so it must not change once released.
  explicit KeyHash(std::string id, Scale scale = {}, std::uint32_t seed = 0)
      : id_(std::move(id)), scale_(scale), seed_(seed) {}

  [[nodiscard]] std::uint32_t seed() const noexcept { return seed_; }

 private:
  std::string id_;
  Scale scale_;
  std::uint32_t seed_;
};

inline std::uint64_t xxh3_position(std::string_view key) noexcept {
  return XXH3_64bits(key.data(), key.size());
}

/// Hashes keys with the `Hash32` of that name, which must exist. Unless `modulus` is 0, a key's
/// hash is the remainder after dividing by it.
std::unique_ptr<const KeyHash> key_hash32(std::string_view name, std::uint32_t modulus = 0);

}  // namespace gyre::placement
