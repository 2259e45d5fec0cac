#pragma once

#include <chrono>
#include <mutex>
#include <string>
#include <string_view>

#include "net/socket.h"

namespace gyre::admin {

/// A connection for a thread that may block, but never for longer than `max_silence` at a time.
///
/// Thread safety: one thread uses it. Any thread may call `interrupt`.
class HttpStream {
 public:
  /// `socket` must be non-blocking.
  HttpStream(net::Fd socket, std::chrono::milliseconds max_silence);

  /// Waits for a socket from `net::dial`. Returns whether it connected.
  [[nodiscard]] bool wait_until_connected(std::chrono::milliseconds limit);

  /// What has been received. The caller erases what it has used.
  [[nodiscard]] std::string& input() { return input_; }
  /// Adds to `input`. Returns false at the end of the stream, on an error or after the silence.
  [[nodiscard]] bool receive();
  /// Whether `receive` failed because the peer had sent everything.
  [[nodiscard]] bool ended() const { return ended_; }
  [[nodiscard]] bool send(std::string_view bytes);

  /// Ends the output, then discards input until the peer closes or `limit` has passed. To close
  /// with input unread would reset the connection, and the peer could lose the last response.
  void finish(std::chrono::milliseconds limit);

  /// Makes the current wait fail, and every later one. What needs no waiting still works, so a
  /// request that has fully arrived can still be answered.
  void interrupt();
  [[nodiscard]] bool interrupted() const;

 private:
  bool receive_within(std::chrono::milliseconds limit);
  bool wait(short events, std::chrono::milliseconds limit);

  const net::Fd socket_;
  const std::chrono::milliseconds max_silence_;
  std::string input_;
  bool ended_ = false;

  mutable std::mutex mutex_;
  bool waiting_ = false;
  bool interrupted_ = false;
};

}  // namespace gyre::admin
