#include "placement/md5.h"

#include <algorithm>

#include "placement/bytes.h"

namespace gyre::placement {
namespace {

/// floor(2^32 * |sin(i + 1)|), from RFC 1321.
constexpr std::uint32_t md5_sines[64] = {
    0xd76aa478, 0xe8c7b756, 0x242070db, 0xc1bdceee, 0xf57c0faf, 0x4787c62a, 0xa8304613, 0xfd469501,
    0x698098d8, 0x8b44f7af, 0xffff5bb1, 0x895cd7be, 0x6b901122, 0xfd987193, 0xa679438e, 0x49b40821,
    0xf61e2562, 0xc040b340, 0x265e5a51, 0xe9b6c7aa, 0xd62f105d, 0x02441453, 0xd8a1e681, 0xe7d3fbc8,
    0x21e1cde6, 0xc33707d6, 0xf4d50d87, 0x455a14ed, 0xa9e3e905, 0xfcefa3f8, 0x676f02d9, 0x8d2a4c8a,
    0xfffa3942, 0x8771f681, 0x6d9d6122, 0xfde5380c, 0xa4beea44, 0x4bdecfa9, 0xf6bb4b60, 0xbebfbc70,
    0x289b7ec6, 0xeaa127fa, 0xd4ef3085, 0x04881d05, 0xd9d4d039, 0xe6db99e5, 0x1fa27cf8, 0xc4ac5665,
    0xf4292244, 0x432aff97, 0xab9423a7, 0xfc93a039, 0x655b59c3, 0x8f0ccc92, 0xffeff47d, 0x85845dd1,
    0x6fa87e4f, 0xfe2ce6e0, 0xa3014314, 0x4e0811a1, 0xf7537e82, 0xbd3af235, 0x2ad7d2bb, 0xeb86d391};
constexpr int md5_rotations[4][4] = {
    {7, 12, 17, 22}, {5, 9, 14, 20}, {4, 11, 16, 23}, {6, 10, 15, 21}};
constexpr std::uint32_t md5_start[4] = {0x67452301, 0xefcdab89, 0x98badcfe, 0x10325476};

/// Stops the compiler from regrouping a sum, which would put more of it on the critical path.
template <typename Word>
[[gnu::always_inline]] inline void keep_order(Word& sum) {
  if constexpr (sizeof(Word) == sizeof(std::uint32_t)) {
    asm("" : "+r"(sum));
  }
}

/// One block of `Ways` messages, or of that many vectors of messages. Each step waits for the one
/// before, so only independent messages keep the processor busy.
template <typename Word, std::size_t Ways>
[[gnu::always_inline]] inline void md5_compress(Word (&state)[4][Ways],
                                                const Word (&block)[16][Ways]) {
  Word now[4][Ways];
#pragma GCC unroll 16
  for (std::size_t i = 0; i < 4 * Ways; ++i) {
    now[i / Ways][i % Ways] = state[i / Ways][i % Ways];
  }
#pragma GCC unroll 256
  for (std::size_t i = 0; i < 64 * Ways; ++i) {
    const std::size_t step = i / Ways;
    const std::size_t way = i % Ways;
    const std::size_t round = step / 16;
    const std::size_t word = round == 0   ? step
                             : round == 1 ? 5 * step + 1
                             : round == 2 ? 3 * step + 5
                                          : 7 * step;
    Word& a = now[(64 - step) % 4][way];
    const Word& b = now[(65 - step) % 4][way];
    const Word& c = now[(66 - step) % 4][way];
    const Word& d = now[(67 - step) % 4][way];
    // `b` is ready last, so all that does not need it is added first.
    Word sum = a + md5_sines[step] + block[word % 16][way];
    if (round == 1) {
      sum += c & ~d;
    }
    Word c_xor_d = c ^ d;
    keep_order(sum);
    if (round == 0) {
      sum += d ^ (b & c_xor_d);
    } else if (round == 1) {
      sum += b & d;
    } else if (round == 2) {
      keep_order(c_xor_d);
      sum += b ^ c_xor_d;
    } else {
      sum += c ^ (b | ~d);
    }
    const int rotation = md5_rotations[round][step % 4];
    a = b + ((sum << rotation) | (sum >> (32 - rotation)));
  }
#pragma GCC unroll 16
  for (std::size_t i = 0; i < 4 * Ways; ++i) {
    state[i / Ways][i % Ways] += now[i / Ways][i % Ways];
  }
}

/// Writes a block with its padding over zeros, one word every `stride`.
[[gnu::always_inline]] inline void md5_fill(std::string_view message, std::size_t block,
                                            std::uint32_t* words, std::size_t stride) {
  load_block(message, block, words, stride);
  if (block + 1 == padded_blocks(message)) {
    const std::uint64_t bits = std::uint64_t{message.size()} * 8;
    words[14 * stride] = static_cast<std::uint32_t>(bits);
    words[15 * stride] = static_cast<std::uint32_t>(bits >> 32);
  }
}

[[gnu::always_inline]] inline std::array<std::uint32_t, 4> md5_of_blocks(std::string_view message,
                                                                         std::size_t blocks) {
  std::uint32_t state[4][1] = {{md5_start[0]}, {md5_start[1]}, {md5_start[2]}, {md5_start[3]}};
  for (std::size_t block = 0; block < blocks; ++block) {
    std::uint32_t words[16] = {};
    md5_fill(message, block, words, 1);
    std::uint32_t ways[16][1];
    std::memcpy(ways, words, sizeof ways);
    md5_compress(state, ways);
  }
  return {state[0][0], state[1][0], state[2][0], state[3][0]};
}

/// Hashes a key in each lane of `Ways` vectors, until too few are left to be worth a pass.
template <typename Vector, std::size_t Ways>
[[gnu::always_inline]] inline void md5_in_lanes(std::span<const std::string_view> keys,
                                                std::span<std::uint64_t> words) {
  constexpr std::size_t lanes = Ways * sizeof(Vector) / sizeof(std::uint32_t);
  constexpr std::size_t keys_min = 3;
  // Enough for any memcached key. A longer one would hold up the other lanes, so it goes alone.
  constexpr std::size_t blocks_max = 5;
  std::size_t done = 0;
  while (keys.size() - done >= keys_min) {
    const auto group = keys.subspan(done, std::min(lanes, keys.size() - done));
    Vector state[4][Ways];
    for (std::size_t i = 0; i < 4 * Ways; ++i) {
      state[i / Ways][i % Ways] = Vector{} + md5_start[i / Ways];
    }
    for (std::size_t block = 0, blocks = 1; block < blocks; ++block) {
      Vector input[16][Ways];
#pragma GCC unroll 64
      for (std::size_t i = 0; i < 16 * Ways; ++i) {
        input[i / Ways][i % Ways] = Vector{};
      }
      for (std::size_t lane = 0; lane < group.size(); ++lane) {
        md5_fill(group[lane], block, reinterpret_cast<std::uint32_t*>(input) + lane, lanes);
      }
      md5_compress(state, input);
      std::uint32_t firsts[lanes];
      std::memcpy(firsts, state[0], sizeof firsts);
      for (std::size_t lane = 0; lane < group.size(); ++lane) {
        const std::size_t needed = padded_blocks(group[lane]);
        if (needed == block + 1) {
          words[done + lane] = firsts[lane];
        } else if (needed <= blocks_max) {
          blocks = std::max(blocks, needed);
        } else if (block == 0) {
          words[done + lane] = md5_word(group[lane]);
        }
      }
    }
    done += group.size();
  }
  for (; done < keys.size(); ++done) {
    words[done] = md5_word(keys[done]);
  }
}

using Words4 [[gnu::vector_size(16)]] = std::uint32_t;

void md5_portable(std::span<const std::string_view> keys, std::span<std::uint64_t> words) {
  md5_in_lanes<Words4, 3>(keys, words);
}

#ifdef __x86_64__
using Words8 [[gnu::vector_size(32)]] = std::uint32_t;
using Words16 [[gnu::vector_size(64)]] = std::uint32_t;

[[gnu::target("avx2")]] void md5_avx2(std::span<const std::string_view> keys,
                                      std::span<std::uint64_t> words) {
  md5_in_lanes<Words8, 2>(keys, words);
}

[[gnu::target("avx512f")]] void md5_avx512(std::span<const std::string_view> keys,
                                           std::span<std::uint64_t> words) {
  md5_in_lanes<Words16, 2>(keys, words);
}
#endif

}  // namespace

std::array<std::uint32_t, 4> md5(std::string_view message) noexcept {
  return md5_of_blocks(message, padded_blocks(message));
}

std::uint32_t md5_word(std::string_view message) noexcept {
  // With one block, the start is constant and the last three steps are not needed.
  return padded_blocks(message) == 1 ? md5_of_blocks(message, 1)[0] : md5(message)[0];
}

Lanes widest_lanes() noexcept {
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx512f")) {
    return Lanes::avx512;
  }
  if (__builtin_cpu_supports("avx2")) {
    return Lanes::avx2;
  }
#endif
  return Lanes::portable;
}

void md5_words(std::span<const std::string_view> keys, std::span<std::uint64_t> words,
               [[maybe_unused]] Lanes lanes) noexcept {
#ifdef __x86_64__
  if (lanes == Lanes::avx512) {
    return md5_avx512(keys, words);
  }
  if (lanes == Lanes::avx2) {
    return md5_avx2(keys, words);
  }
#endif
  md5_portable(keys, words);
}

}  // namespace gyre::placement
