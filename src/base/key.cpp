#include "base/key.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

namespace gyre {

std::uint64_t hash_key(std::string_view key) {
  // The `gyre` scheme uses the top bits of the same hash; the product makes ours unrelated to them.
  const std::uint64_t hash = XXH3_64bits(key.data(), key.size());
  return (hash ^ (hash >> 32U)) * 0x9e3779b97f4a7c15;
}

}  // namespace gyre
