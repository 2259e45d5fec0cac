#pragma once

#include <algorithm>
#include <cstdint>
#include <initializer_list>
#include <limits>
#include <optional>

#include "base/message.h"

// Clocks differ, so inside gyre an expiry is always a count of seconds from now, however large. A
// client's Unix time is read by this host's clock, and a long life is written by the server's.

namespace gyre::server {

[[nodiscard]] constexpr bool has_long_expiry(const Command& command) {
  return command.ttl > max_relative_ttl || command.vivify > max_relative_ttl ||
         command.recache > max_relative_ttl;
}

/// Adds `seconds` to each expiry beyond 30 days. One that then lies in the past becomes -1.
constexpr void shift_long_expiries(Command& command, std::int64_t seconds) {
  for (std::optional<std::int32_t>* expiry : {&command.ttl, &command.vivify, &command.recache}) {
    if (*expiry > max_relative_ttl) {
      const std::int64_t shifted =
          std::min<std::int64_t>(**expiry + seconds, std::numeric_limits<std::int32_t>::max());
      *expiry = shifted > 0 ? static_cast<std::int32_t>(shifted) : -1;
    }
  }
}

}  // namespace gyre::server
