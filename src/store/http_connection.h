#pragma once

#include <poll.h>

#include <memory>
#include <string>
#include <string_view>

#include "gyre/result.h"
#include "net/socket.h"
#include "net/tls.h"

namespace gyre::store {

/// An HTTP client's connection that never blocks, so that one thread can wait for several.
class HttpConnection {
 public:
  /// Starts to connect. The host must be numeric, and `tls` may be null.
  static Result<std::unique_ptr<HttpConnection>> dial(const Address& address,
                                                      const net::TlsContext* tls,
                                                      const std::string& peer_name);
  HttpConnection(net::Fd socket, std::unique_ptr<net::TlsSession> tls);
  ~HttpConnection();

  /// Queues a request. Each of `headers` ends in CRLF.
  void post(std::string_view path, std::string_view headers, std::string_view body);
  /// Sends and receives what it can. Returns whether the response is complete.
  Result<bool> advance();
  /// What `advance` waits for.
  [[nodiscard]] pollfd awaited() const { return {socket_.get(), events_, 0}; }

  /// Whether any of the request has left.
  [[nodiscard]] bool sent() const { return sent_ > 0; }
  /// Whether the last response is complete, and the peer has not closed since.
  [[nodiscard]] bool reusable() const;

  [[nodiscard]] unsigned status() const;
  /// What has come so far. The reader of a stream erases what it has used.
  [[nodiscard]] std::string& body();

 private:
  struct Response;

  net::Transfer write_some(std::string_view bytes);
  net::Transfer read_some(std::span<char> room);
  Result<bool> parse();
  Result<bool> pause(net::Transfer::Stop stop);

  net::Fd socket_;
  std::unique_ptr<net::TlsSession> tls_;
  std::string output_;
  std::size_t sent_ = 0;
  std::string input_;
  std::unique_ptr<Response> response_;
  short events_ = POLLOUT;
  int socket_error_ = 0;
};

}  // namespace gyre::store
