#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

#include "base/buffer.h"
#include "base/fifo.h"
#include "protocol/server_replies.h"

namespace gyre::protocol {

/// The commands under way on one connection to a server: it writes them, and matches the replies.
///
/// Neighbouring plain reads go as the keys of one `gets`, which costs memcached far less than an
/// `mg` each. But a `gets` ends its packet of replies, so a short run does not.
class Pipeline {
 public:
  /// The command may be kept back until `seal`.
  void add(const Command& command, Buffer& out);
  /// Writes what was kept back. For when no more commands are at hand.
  void seal(Buffer& out);

  /// Whether nothing more may come from the server.
  [[nodiscard]] bool idle() const { return awaited_.empty(); }
  /// The next reply's. It must not be idle.
  [[nodiscard]] Verb awaited_verb() const { return awaited_.front().expected.verb; }

  /// As `parse_reply`, for the oldest command. A miss may take no bytes.
  [[nodiscard]] ParsedReply read(std::string_view input, Reply& reply);

  /// Forgets the commands that do not lie within the first `sent` bytes, and returns how many.
  std::size_t withdraw_beyond(std::uint64_t sent);

 private:
  enum class Part : std::uint8_t { command, listed_key, list_end };

  struct Awaited {
    Expected expected;
    Part part = Part::command;
    /// Where its line ends among all the bytes written.
    std::uint64_t end = 0;
    /// The bytes in `listed_` of this key and the rest of its list, and of this key alone.
    std::uint32_t list_size = 0;
    std::uint32_t key_size = 0;
  };

  void write_alone(const Command& command, Buffer& out);
  void write_run(Buffer& out, std::size_t least_for_a_list);

  Fifo<Awaited> awaited_;
  std::uint64_t written_ = 0;
  /// The keys kept back, and those of lists that are awaited. A space follows each.
  Buffer run_;
  Buffer listed_;
  Fifo<std::uint32_t> run_key_sizes_;
  /// The run must go as a `gets`, however short it is.
  bool run_keeps_leases_ = false;
};

}  // namespace gyre::protocol
