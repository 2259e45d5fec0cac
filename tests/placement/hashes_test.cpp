#include <openssl/evp.h>

#include <cstring>

#include "placement/fleets.h"
#include "placement/hash32.h"
#include "placement/md5.h"
#include "placement/sha1.h"

namespace gyre::test {
namespace {

std::array<unsigned char, EVP_MAX_MD_SIZE> openssl_digest(const EVP_MD* kind,
                                                          std::string_view message) {
  std::array<unsigned char, EVP_MAX_MD_SIZE> digest{};
  EXPECT_EQ(EVP_Digest(message.data(), message.size(), digest.data(), nullptr, kind, nullptr), 1);
  return digest;
}

TEST(Hashes, Md5AndSha1EqualOpenSslAtEveryLength) {
  std::mt19937_64 random(5);
  for (std::size_t size = 0; size < 400; ++size) {
    const std::string message = random_bytes(random, size);
    const auto md5 = openssl_digest(EVP_md5(), message);
    const auto sha1 = openssl_digest(EVP_sha1(), message);
    std::array<std::uint32_t, 4> words{};
    std::uint64_t prefix = 0;
    for (std::size_t i = 0; i < 16; ++i) {
      words[i / 4] |= std::uint32_t{md5[i]} << i % 4 * 8;
      prefix = i < 8 ? prefix << 8 | sha1[i] : prefix;
    }
    ASSERT_EQ(placement::md5(message), words) << size;
    ASSERT_EQ(placement::md5_word(message), words[0]) << size;
    ASSERT_EQ(placement::sha1_prefix(message), prefix) << size;
  }
}

TEST(Hashes, EveryKindOfLanesOnThisProcessorGivesTheSameMd5) {
  using placement::Lanes;
  std::mt19937_64 random(6);
  for (std::size_t count = 0; count < 100; ++count) {
    std::vector<std::string> texts;
    for (std::size_t i = 0; i < count; ++i) {
      texts.push_back(random_bytes(random, random() % (count % 2 == 0 ? 70 : 400)));
    }
    const std::vector<std::string_view> keys(texts.begin(), texts.end());
    for (int kind = 0; kind <= static_cast<int>(placement::widest_lanes()); ++kind) {
      std::vector<std::uint64_t> words(count);
      placement::md5_words(keys, words, static_cast<Lanes>(kind));
      for (std::size_t i = 0; i < count; ++i) {
        ASSERT_EQ(words[i], placement::md5_word(keys[i])) << kind << ", " << keys[i].size();
      }
    }
  }
}

TEST(Hashes, GiveTwemproxysValues) {
  const std::tuple<std::string_view, std::uint32_t, std::uint32_t> known[] = {
      {"md5", 0x94e7f925, 0x579816ed},     {"one_at_a_time", 0xc66b58c5, 0x0b7c9716},
      {"fnv1_32", 0x24148816, 0xcc7c18a3}, {"fnv1a_32", 0xbb86b11c, 0xdfed95af},
      {"fnv1_64", 0x2bf916d6, 0xfd869de3}, {"fnv1a_64", 0x23c6cdfc, 0x6e9ad76f},
      {"crc32a", 0xcbf43926, 0x99791654},  {"crc32", 0x00004bf4, 0x00001979},
      {"crc16", 0x869031c3, 0x2a018647},   {"murmur", 0xb7760690, 0xb745603e},
      {"hsieh", 0xe4fc1670, 0x9854ed50},   {"jenkins", 0x19777af6, 0x5b232dbc}};
  EXPECT_EQ(hash_names().size(), std::size(known));
  for (const auto& [name, digits, accented] : known) {
    EXPECT_EQ(placement::find_hash32(name)->of("123456789"), digits) << name;
    EXPECT_EQ(placement::find_hash32(name)->of("café-42-€"), accented) << name;
  }
}

}  // namespace
}  // namespace gyre::test
