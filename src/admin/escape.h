#pragma once

#include <string>
#include <string_view>

#include "placement/text.h"

namespace gyre::admin {

/// `printable`, with backslashes doubled so that no two keys look the same.
inline std::string escape_key(std::string_view key) {
  std::string doubled;
  for (const char byte : key) {
    doubled.append(byte == '\\' ? 2 : 1, byte);
  }
  return printable(doubled);
}

}  // namespace gyre::admin
