#pragma once

#include <cstdint>
#include <random>

namespace gyre::net {

/// Differs from call to call, and from process to process.
[[nodiscard]] inline std::uint64_t random_number() {
  std::random_device device;
  return (std::uint64_t{device()} << 32U) | device();
}

}  // namespace gyre::net
