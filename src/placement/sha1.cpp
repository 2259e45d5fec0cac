#include "placement/sha1.h"

#include <array>

#include "placement/bytes.h"

namespace gyre::placement {
namespace {

void sha1_compress(std::array<std::uint32_t, 5>& state, std::array<std::uint32_t, 16>& words) {
  auto [a, b, c, d, e] = state;
#pragma GCC unroll 80
  for (std::size_t step = 0; step < 80; ++step) {
    std::uint32_t& word = words[step % 16];
    if (step >= 16) {
      word = std::rotl(
          word ^ words[(step + 2) % 16] ^ words[(step + 8) % 16] ^ words[(step + 13) % 16], 1);
    }
    const std::uint32_t mixed = step < 20   ? (d ^ (b & (c ^ d))) + 0x5a827999
                                : step < 40 ? (b ^ c ^ d) + 0x6ed9eba1
                                : step < 60 ? ((b & c) | (d & (b | c))) + 0x8f1bbcdc
                                            : (b ^ c ^ d) + 0xca62c1d6;
    const std::uint32_t next = std::rotl(a, 5) + mixed + e + word;
    e = d;
    d = c;
    c = std::rotl(b, 30);
    b = a;
    a = next;
  }
  state = {state[0] + a, state[1] + b, state[2] + c, state[3] + d, state[4] + e};
}

}  // namespace

std::uint64_t sha1_prefix(std::string_view message) noexcept {
  std::array<std::uint32_t, 5> state{0x67452301, 0xefcdab89, 0x98badcfe, 0x10325476, 0xc3d2e1f0};
  const std::size_t blocks = padded_blocks(message);
  for (std::size_t block = 0; block < blocks; ++block) {
    std::array<std::uint32_t, 16> words{};
    load_block(message, block, words.data(), 1);
    for (std::uint32_t& word : words) {
      word = __builtin_bswap32(word);
    }
    if (block + 1 == blocks) {
      const std::uint64_t bits = std::uint64_t{message.size()} * 8;
      words[14] = static_cast<std::uint32_t>(bits >> 32);
      words[15] = static_cast<std::uint32_t>(bits);
    }
    sha1_compress(state, words);
  }
  return std::uint64_t{state[0]} << 32 | state[1];
}

}  // namespace gyre::placement
