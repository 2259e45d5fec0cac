#pragma once

#include <cstdint>
#include <string_view>

namespace gyre::placement {

/// The first eight bytes of the digest, as a big-endian number. It sorts as the whole digest does,
/// but for one pair in 2^64.
std::uint64_t sha1_prefix(std::string_view message) noexcept;

}  // namespace gyre::placement
