#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>

#include "base/buffer.h"
#include "base/key.h"
#include "cache/worker.h"
#include "protocol/client_command.h"

namespace gyre::proxy {

class Session;

/// What a slot knows of the command that it holds. Each use of a slot begins with a new one.
struct SlotUse {
  Session* session = nullptr;
  /// Its place among all the client's commands.
  std::uint64_t serial = 0;
  bool may_drop = false;
  /// Its reply was dropped to save memory, so it is to be asked again.
  bool dropped = false;
  Outcome outcome = Outcome::ok;
  /// Sent in place of the reply: the command is the delete that follows a refused set.
  std::optional<Outcome> refusal{};
  /// The key's worker if that is not the client's, until the slot is on its way back.
  Worker* away_at = nullptr;
  /// Bytes counted against the client.
  std::size_t charge = 0;
  std::size_t reply_bytes = 0;
};

/// One command of one client, from when it is read until its reply has its turn to be sent.
///
/// It belongs to the client's worker, but for the time between being handed to its key's worker and
/// being handed back.
struct Slot final : routing::Request, Job, SlotUse {
  /// Smaller values and replies are paid for with the slot, and not counted by the byte.
  static constexpr std::size_t small_bytes = 1024;

  void begin(const SlotUse& use) { static_cast<SlotUse&>(*this) = use; }
  void complete(const Reply& reply) override;
  void run_job() override;

  /// Writes the reply, which for the key of a classic get may be nothing.
  void write(Buffer& out, const Reply& reply);

  /// First the value, then the reply.
  Buffer bytes;
  protocol::Manner manner;
  KeyCopy key;
};

}  // namespace gyre::proxy
