#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "routing/context.h"

// The two small items by which processes keep their copies from undoing each other's writes.
namespace gyre::routing {

/// A copy replaces it by CAS, so any write that comes between defeats the copy.
[[nodiscard]] inline Command placeholder_for(std::string_view key, Mode mode) {
  return {.verb = Verb::store,
          .mode = mode,
          .asks = mode == Mode::add ? ask::keep_item : std::uint16_t{0},
          .flags = placeholder_flags,
          .key = key,
          .ttl = 3};
}

[[nodiscard]] inline std::string marker_key(std::string_view key) {
  return "gyre:deleted:" + std::to_string(hash_key(key));
}

[[nodiscard]] constexpr bool removes_item(const Command& command) {
  return (command.verb == Verb::remove && !command.asks_for(ask::invalidate)) ||
         command.ttl.value_or(0) < 0;
}

/// Goes ahead of a command that removes the item, with the same `number` on every holder. It
/// outlives any request that can still be acknowledged.
inline void mark_deletion(const Context& context, Backend& server, std::string_view key,
                          std::uint64_t number) {
  if (context.settings.safeguards.delete_markers) {
    const auto life =
        std::chrono::ceil<std::chrono::seconds>(context.settings.deadline).count() + 2;
    server.send_own({.verb = Verb::store,
                     .key = marker_key(key),
                     .value = std::to_string(number),
                     .ttl = static_cast<std::int32_t>(life)},
                    server::Purpose::tidy);
  }
}

}  // namespace gyre::routing
