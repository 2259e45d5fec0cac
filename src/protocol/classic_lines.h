#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

#include "protocol/client_command.h"
#include "protocol/text.h"

namespace gyre::protocol {

inline constexpr std::string_view unknown_command = "ERROR\r\n";
inline constexpr std::string_view bad_format = "CLIENT_ERROR bad command line format\r\n";
inline constexpr std::string_view bad_exptime = "CLIENT_ERROR invalid exptime argument\r\n";

inline void refuse(ClientCommand& parsed, std::string_view error) {
  parsed.action = ClientCommand::Action::refuse;
  parsed.text = error;
}

[[nodiscard]] inline bool is_valid_key(std::string_view key) {
  return !key.empty() && key.size() <= max_key_bytes && is_plain_key(key);
}

/// Wraps at 32 bits, as memcached does: clients send -1 as 4294967295. Any past time becomes -1.
[[nodiscard]] std::optional<std::int32_t> parse_expiry(std::string_view word);
[[nodiscard]] std::optional<std::size_t> parse_value_size(std::string_view word);

/// Reads the line of any text command but a get. Returns the size of the value that follows it, if
/// one does, even when the command is refused.
std::optional<std::size_t> parse_classic_line(std::string_view name, Words words,
                                              ClientCommand& parsed);

}  // namespace gyre::protocol
