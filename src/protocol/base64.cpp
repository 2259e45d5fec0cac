#include "protocol/base64.h"

#include <algorithm>
#include <array>

namespace gyre::protocol {
namespace {

constexpr std::string_view alphabet =
    "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

}  // namespace

void write_base64(Pen& pen, std::string_view bytes) {
  for (std::size_t start = 0; start < bytes.size(); start += 3) {
    const std::size_t count = std::min<std::size_t>(3, bytes.size() - start);
    std::uint32_t group = 0;
    for (std::size_t i = 0; i < 3; ++i) {
      group = group << 8U | (i < count ? static_cast<unsigned char>(bytes[start + i]) : 0U);
    }
    for (std::size_t i = 0; i < 4; ++i) {
      pen << (i <= count ? alphabet[(group >> (18 - 6 * i)) & 63U] : '=');
    }
  }
}

bool decode_base64(std::string_view text, KeyCopy& key) {
  if (text.empty() || text.size() % 4 != 0) {
    return false;
  }
  for (int padding = 0; padding < 2 && text.back() == '='; ++padding) {
    text.remove_suffix(1);
  }
  std::array<char, max_key_bytes> bytes{};
  std::size_t size = 0;
  std::uint32_t bits = 0;
  unsigned held = 0;
  for (const char letter : text) {
    const std::size_t digit = alphabet.find(letter);
    if (digit == std::string_view::npos) {
      return false;
    }
    bits = bits << 6U | static_cast<std::uint32_t>(digit);
    if ((held += 6) >= 8) {
      held -= 8;
      bytes[size++] = static_cast<char>(bits >> held);
    }
  }
  key.assign({bytes.data(), size});
  return true;
}

}  // namespace gyre::protocol
