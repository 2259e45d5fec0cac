#pragma once

#include <string_view>

#include "base/buffer.h"
#include "base/message.h"

namespace gyre::protocol {

/// Any `mg` takes a stale item's lease, and a refused `ms` deletes the item in every mode. Commands
/// that must not do so go in the classic protocol, unless their key needs base64.
[[nodiscard]] bool goes_as_classic(const Command& command);

/// Writes a command. It draws exactly one answer, whatever its fields hold.
/// The key must be plain, or short enough for base64.
void write_command(Buffer& out, const Command& command);

/// One `gets` of plain keys, with a space between them.
void write_list(Buffer& out, std::string_view keys);

/// For `memcached -Y`; the reply is that of a store. On a server that does not ask for it, this
/// would store the password, so it must follow a refusal.
void write_login(Buffer& out, std::string_view user, std::string_view password);

/// The reply is that of `Verb::stats`.
void write_settings_query(Buffer& out);

}  // namespace gyre::protocol
