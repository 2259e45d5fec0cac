#include "store/http_connection.h"

#include <sys/socket.h>

#include <array>
#include <boost/beast/http/parser.hpp>
#include <boost/beast/http/string_body.hpp>
#include <cerrno>
#include <utility>

#include "store/bounds.h"

namespace gyre::store {
namespace {

using Stop = net::Transfer::Stop;

/// For a header or the line before a chunk, which the parser takes only whole.
constexpr std::size_t max_unparsed_bytes = 65536;
/// Lets the caller see its deadline, however fast the peer sends.
constexpr int max_reads_at_once = 16;

}  // namespace

struct HttpConnection::Response {
  boost::beast::http::response_parser<boost::beast::http::string_body> parser;
};

Result<std::unique_ptr<HttpConnection>> HttpConnection::dial(const Address& address,
                                                             const net::TlsContext* tls,
                                                             const std::string& peer_name) {
  Result<net::Fd> socket = net::dial(address);
  if (!socket) {
    return socket.error();
  }
  std::unique_ptr<net::TlsSession> session;
  if (tls != nullptr) {
    session = tls->begin(*socket, peer_name);
    if (!session) {
      return Error{Errc::system, "cannot set up TLS"};
    }
  }
  return std::make_unique<HttpConnection>(std::move(*socket), std::move(session));
}

HttpConnection::HttpConnection(net::Fd socket, std::unique_ptr<net::TlsSession> tls)
    : socket_(std::move(socket)), tls_(std::move(tls)) {}

HttpConnection::~HttpConnection() = default;

void HttpConnection::post(std::string_view path, std::string_view headers, std::string_view body) {
  output_.assign("POST ").append(path).append(" HTTP/1.1\r\n").append(headers);
  output_.append("Content-Length: ").append(std::to_string(body.size())).append("\r\n\r\n");
  output_.append(body);
  sent_ = 0;
  events_ = POLLOUT;
  response_ = std::make_unique<Response>();
  response_->parser.body_limit(max_reply_bytes);
}

Result<bool> HttpConnection::advance() {
  while (sent_ < output_.size()) {
    const net::Transfer wrote = write_some(std::string_view(output_).substr(sent_));
    sent_ += wrote.bytes;
    if (wrote.stop != Stop::none) {
      return pause(wrote.stop);
    }
  }
  std::array<char, 16384> piece;
  for (int reads = 0; reads < max_reads_at_once || (tls_ && tls_->has_more()); ++reads) {
    const net::Transfer got = read_some(piece);
    input_.append(piece.data(), got.bytes);
    if (Result<bool> done = parse(); !done || *done) {
      return done;
    }
    if (got.stop == Stop::end && response_->parser.is_header_done()) {
      boost::beast::error_code error;
      response_->parser.put_eof(error);
      if (!error) {
        return true;
      }
    }
    if (got.stop != Stop::none) {
      return pause(got.stop);
    }
  }
  return pause(Stop::wants_read);
}

Result<bool> HttpConnection::parse() {
  namespace http = boost::beast::http;
  auto& parser = response_->parser;
  boost::beast::error_code error;
  std::size_t used = 0;
  while (used < input_.size() && !parser.is_done() && !error) {
    used += parser.put(boost::asio::const_buffer(&input_[used], input_.size() - used), error);
  }
  input_.erase(0, used);
  if (error == http::error::body_limit || input_.size() > max_unparsed_bytes) {
    return Error{Errc::too_large, "its reply is too large"};
  }
  if (error && error != http::error::need_more) {
    return Error{Errc::unavailable, "its reply is not HTTP: " + error.message()};
  }
  return parser.is_done();
}

Result<bool> HttpConnection::pause(Stop stop) {
  if (stop == Stop::end) {
    return Error{Errc::unavailable, "it closed the connection"};
  }
  if (stop == Stop::error) {
    return Error{Errc::unavailable, tls_ ? tls_->error() : net::describe_errno(socket_error_)};
  }
  events_ = stop == Stop::wants_write ? POLLOUT : POLLIN;
  return false;
}

net::Transfer HttpConnection::write_some(std::string_view bytes) {
  if (tls_) {
    return tls_->write(bytes);
  }
  const ssize_t size = send(socket_.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
  if (size >= 0) {
    return {static_cast<std::size_t>(size)};
  }
  socket_error_ = errno;
  return {0, errno == EAGAIN ? Stop::wants_write : Stop::error};
}

net::Transfer HttpConnection::read_some(std::span<char> room) {
  if (tls_) {
    return tls_->read(room);
  }
  const ssize_t size = recv(socket_.get(), room.data(), room.size(), 0);
  if (size >= 0) {
    return {static_cast<std::size_t>(size), size == 0 ? Stop::end : Stop::none};
  }
  socket_error_ = errno;
  return {0, errno == EAGAIN ? Stop::wants_read : Stop::error};
}

bool HttpConnection::reusable() const {
  pollfd idle{socket_.get(), POLLIN, 0};
  return response_ && response_->parser.is_done() && response_->parser.keep_alive() &&
         input_.empty() && poll(&idle, 1, 0) == 0;
}

unsigned HttpConnection::status() const { return response_->parser.get().result_int(); }

std::string& HttpConnection::body() { return response_->parser.get().body(); }

}  // namespace gyre::store
