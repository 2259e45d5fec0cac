#include "placement/circle.h"

#include <algorithm>
#include <array>

#include "placement/light_cycle.h"
#include "placement/md5.h"
#include "placement/sha1.h"

namespace gyre::placement {
namespace {

Scale scale_of(const Circle::Settings& settings) {
  if (settings.hash != Circle::Hash::word) {
    return {};
  }
  const std::uint64_t values = std::uint64_t{1} << settings.word->bits;
  if (settings.modulus != 0 && settings.modulus < values) {
    return {UINT64_MAX / settings.modulus, settings.modulus - std::uint64_t{1}};
  }
  return {std::uint64_t{1} << (64 - settings.word->bits), values - 1};
}

std::uint64_t fingerprint_of(const Circle::Settings& settings, Scale scale) {
  std::string text = std::to_string(static_cast<int>(settings.hash));
  text.append(" ").append(settings.word != nullptr ? settings.word->name : "");
  text.append(" ").append(std::to_string(scale.last));
  text.append(" ").append(std::to_string(settings.seed));
  text.append(" ").append(settings.tag);
  return XXH3_64bits(text.data(), text.size());
}

}  // namespace

Circle::Circle(Settings settings)
    : plain_(settings.hash == Hash::xxh3 && settings.tag.empty()),
      settings_(std::move(settings)),
      scale_(scale_of(settings_)),
      fingerprint_(fingerprint_of(settings_, scale_)) {}

std::string_view Circle::hashed_part(std::string_view key) const noexcept {
  if (settings_.tag.empty()) {
    return key;
  }
  const std::size_t open = key.find(settings_.tag[0]);
  if (open == std::string_view::npos) {
    return key;
  }
  const std::size_t close = key.find(settings_.tag[1], open + 1);
  return close == std::string_view::npos || close == open + 1
             ? key
             : key.substr(open + 1, close - open - 1);
}

std::uint64_t Circle::word_position(std::uint32_t word) const noexcept {
  return (settings_.modulus != 0 ? word % settings_.modulus : word) * scale_.unit;
}

std::uint64_t Circle::any_position(std::string_view key) const noexcept {
  key = hashed_part(key);
  switch (settings_.hash) {
    case Hash::word:
      return word_position(settings_.word->of(key));
    case Hash::sha1:
      return sha1_prefix(key);
    case Hash::light_cycle:
      return cycle_position(key, settings_.seed);
    case Hash::xxh3:
      break;
  }
  return plain_position(key);
}

void Circle::positions(std::span<const std::string_view> keys,
                       std::span<std::uint64_t> positions) const noexcept {
  if (settings_.hash != Hash::word || settings_.word->of != md5_word) {
    for (std::size_t i = 0; i < keys.size(); ++i) {
      positions[i] = position(keys[i]);
    }
    return;
  }
  if (settings_.tag.empty()) {
    md5_words(keys, positions);
  } else {
    std::array<std::string_view, 64> parts;
    for (std::size_t done = 0; done < keys.size(); done += parts.size()) {
      const std::size_t count = std::min(parts.size(), keys.size() - done);
      for (std::size_t i = 0; i < count; ++i) {
        parts[i] = hashed_part(keys[done + i]);
      }
      md5_words({parts.data(), count}, positions.subspan(done, count));
    }
  }
  for (std::uint64_t& position : positions.first(keys.size())) {
    position = word_position(static_cast<std::uint32_t>(position));
  }
}

}  // namespace gyre::placement
