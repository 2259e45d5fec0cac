#pragma once

#include <algorithm>
#include <cstddef>
#include <string_view>

namespace gyre::store {

inline constexpr std::size_t max_name_bytes = 100;
inline constexpr std::size_t max_forgotten = 64;
/// For one reply of etcd, one file, or the records of a directory together.
inline constexpr std::size_t max_reply_bytes = std::size_t{32} << 20U;

/// Whether a store's name or a process's id is safe as the name of a file and as part of a key.
[[nodiscard]] inline bool is_plain_name(std::string_view name) {
  const auto is_alphanumeric = [](char c) {
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9');
  };
  return !name.empty() && name.size() <= max_name_bytes && is_alphanumeric(name.front()) &&
         std::all_of(name.begin(), name.end(), [&](char c) {
           return is_alphanumeric(c) || c == '-' || c == '_' || c == '.';
         });
}

}  // namespace gyre::store
