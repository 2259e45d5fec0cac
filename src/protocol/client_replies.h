#pragma once

#include <string_view>

#include "base/buffer.h"
#include "base/message.h"
#include "protocol/client_command.h"

namespace gyre::protocol {

/// Writes what a client is told of its command, which may be nothing. For a key of a classic get
/// that is only its item: the caller ends the get.
void write_reply(Buffer& out, const Command& command, const Manner& manner, const Reply& reply);

/// The error line for a reply that is not `decided`.
void write_failure(Buffer& out, const Reply& reply);

/// An error in the binary protocol, in answer to the request with this header.
void write_binary_refusal(Buffer& out, std::string_view header);

}  // namespace gyre::protocol
