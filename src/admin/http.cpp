#include "admin/http.h"

#include <fmt/chrono.h>
#include <fmt/core.h>

#include <algorithm>
#include <boost/beast/http/parser.hpp>
#include <boost/beast/http/string_body.hpp>
#include <cctype>
#include <charconv>
#include <ctime>

#include "placement/text.h"

namespace gyre::admin {
namespace {

namespace http = boost::beast::http;

/// The first line and the headers together.
constexpr std::size_t max_head_bytes = 32768;
constexpr std::size_t max_body_bytes = 8192;
/// A body with its chunk sizes, extensions and trailers, which Beast does not limit. There is room
/// for the largest body in chunks of one byte.
constexpr std::size_t max_chunked_bytes = 65536;
constexpr std::size_t max_response_bytes = std::size_t{1} << 30U;
constexpr std::chrono::seconds max_wait_for_close{2};

enum class Received { all, cut_off, malformed, long_first_line, large_head, large_body, encoded };

template <typename Text>
std::string_view view_of(const Text& text) {
  return {text.data(), text.size()};
}

Received parse_failure(const boost::beast::error_code& error) {
  return error == http::error::body_limit ? Received::large_body : Received::malformed;
}

/// Beast is given the head in one piece, since its own limit starts again with each piece. Lines
/// may end in a bare LF, as those of a health check written with `printf` often do.
template <typename Parser>
Received receive_head(HttpStream& stream, Parser& parser) {
  std::string& input = stream.input();
  std::string head;
  std::size_t used = 0;
  while (!head.ends_with("\r\n\r\n")) {
    const std::size_t end = input.find('\n', used);
    if (std::min(end, input.size()) >= max_head_bytes) {
      return head.empty() ? Received::long_first_line : Received::large_head;
    }
    if (end == std::string::npos) {
      if (!stream.receive()) {
        return Received::cut_off;
      }
      continue;
    }
    std::string_view line = std::string_view(input).substr(used, end - used);
    line.remove_suffix(line.ends_with('\r') ? 1 : 0);
    used = end + 1;
    if (!line.empty() || !head.empty()) {
      head.append(line).append("\r\n");
    }
  }
  input.erase(0, used);

  boost::beast::error_code error;
  parser.header_limit(static_cast<std::uint32_t>(head.size()));
  parser.put(boost::asio::const_buffer(head.data(), head.size()), error);
  return error ? parse_failure(error) : Received::all;
}

template <typename Parser>
Received receive_body(HttpStream& stream, Parser& parser, std::size_t bytes_left) {
  std::string& input = stream.input();
  while (!parser.is_done()) {
    const std::size_t offered = std::min(input.size(), bytes_left);
    boost::beast::error_code error = http::error::need_more;
    const std::size_t used =
        offered == 0 ? 0 : parser.put(boost::asio::const_buffer(input.data(), offered), error);
    input.erase(0, used);
    bytes_left -= used;
    if (!error) {
      continue;
    }
    if (error != http::error::need_more) {
      return parse_failure(error);
    }
    if (input.size() >= bytes_left) {
      return Received::large_body;
    }
    if (!stream.receive()) {
      // A response without a length ends with its connection.
      return stream.ended() && parser.need_eof() ? Received::all : Received::cut_off;
    }
  }
  return Received::all;
}

/// A `%` that two hex digits do not follow stays as it is.
std::string percent_decode(std::string_view text, char plus_means) {
  std::string decoded;
  while (!text.empty()) {
    unsigned char byte = 0;
    if (text.size() >= 3 && text[0] == '%' &&
        std::from_chars(text.data() + 1, text.data() + 3, byte, 16).ptr == text.data() + 3) {
      decoded += static_cast<char>(byte);
      text.remove_prefix(3);
    } else {
      decoded += text[0] == '+' ? plus_means : text[0];
      text.remove_prefix(1);
    }
  }
  return decoded;
}

std::string percent_encode(std::string_view text) {
  std::string encoded;
  for (const unsigned char byte : text) {
    encoded += byte < 128 && std::isalnum(byte) != 0 ? std::string(1, static_cast<char>(byte))
                                                     : fmt::format("%{:02X}", byte);
  }
  return encoded;
}

/// Returns what is before the first `separator`, and leaves in `text` what is after it.
std::string_view take_until(char separator, std::string_view& text) {
  const std::string_view front = text.substr(0, text.find(separator));
  text.remove_prefix(std::min(text.size(), front.size() + 1));
  return front;
}

/// Of a header or a parameter that is given twice, the first counts.
HttpRequest request_from(const http::request_header<>& head) {
  std::string_view target = view_of(head.target());
  HttpRequest request{std::string(view_of(head.method_string())),
                      percent_decode(take_until('?', target), '+')};
  while (!target.empty()) {
    std::string_view value = take_until('&', target);
    const std::string name = percent_decode(take_until('=', value), ' ');
    request.query.emplace(lower_case(name), percent_decode(value, ' '));
  }
  for (const auto& field : head) {
    request.headers.emplace(lower_case(view_of(field.name_string())), view_of(field.value()));
  }
  return request;
}

Received receive_request(HttpStream& stream, HttpRequest& request, bool& keep_alive) {
  http::request_parser<http::string_body> parser;
  parser.body_limit(max_body_bytes);
  if (const Received head = receive_head(stream, parser); head != Received::all) {
    return head;
  }
  // Before the body is read, so that a trailer cannot pass for a header.
  request = request_from(parser.get());
  if (request.headers.contains("transfer-encoding") &&
      lower_case(request.header("transfer-encoding")) != "chunked") {
    return Received::encoded;
  }
  if (!parser.is_done() && parser.get().version() >= 11 &&
      lower_case(request.header("expect")) == "100-continue" &&
      !stream.send("HTTP/1.1 100 Continue\r\n\r\n")) {
    return Received::cut_off;
  }
  keep_alive = parser.keep_alive();
  const Received body = receive_body(stream, parser, max_chunked_bytes);
  request.body = std::move(parser.get().body());
  return body;
}

HttpResponse rejection(Received problem) {
  switch (problem) {
    case Received::long_first_line:
      return text_response(414, "the URL is over 32 KiB");
    case Received::large_head:
      return text_response(431, "the headers are over 32 KiB");
    case Received::large_body:
      return text_response(413, "the body is over 8 KiB");
    case Received::encoded:
      return text_response(400, "the only Transfer-Encoding that this port accepts is chunked");
    default:
      return text_response(400, "the request is not valid HTTP/1.1; this port does not use TLS");
  }
}

std::string format_response(const HttpResponse& response, bool with_body, bool keep_alive) {
  std::string text = fmt::format(
      "HTTP/1.1 {} {}\r\nDate: {:%a, %d %b %Y %H:%M:%S} GMT\r\nConnection: {}\r\n"
      "Content-Type: {}\r\nContent-Length: {}\r\n",
      response.status, view_of(http::obsolete_reason(http::int_to_status(response.status))),
      fmt::gmtime(std::time(nullptr)), keep_alive ? "keep-alive" : "close", response.type,
      response.body.size());
  for (const auto& [name, value] : response.headers) {
    text += fmt::format("{}: {}\r\n", name, value);
  }
  text += "\r\n";
  if (with_body) {
    text += response.body;
  }
  return text;
}

std::string format_request(const HttpRequest& request) {
  std::string text = request.method + " " + request.path;
  char separator = '?';
  for (const auto& [name, value] : request.query) {
    text += fmt::format("{}{}={}", std::exchange(separator, '&'), percent_encode(name),
                        percent_encode(value));
  }
  text += " HTTP/1.1\r\nConnection: close\r\n";
  for (const auto& [name, value] : request.headers) {
    text += fmt::format("{}: {}\r\n", name, value);
  }
  if (!request.body.empty()) {
    text += fmt::format("Content-Length: {}\r\n", request.body.size());
  }
  return text + "\r\n" + request.body;
}

}  // namespace

HttpResponse text_response(unsigned status, const std::string& line) {
  return {status, "text/plain; charset=utf-8", line + "\n"};
}

void serve_requests(HttpStream& stream, const HttpHandler& handler) {
  for (bool keep_alive = true; keep_alive;) {
    HttpRequest request;
    const Received received = receive_request(stream, request, keep_alive);
    if (received == Received::cut_off) {
      return;
    }
    const bool valid = received == Received::all;
    const HttpResponse response = valid ? handler(request) : rejection(received);
    // A client that always has another request ready would never notice an interruption.
    keep_alive = keep_alive && valid && !stream.interrupted();
    if (!stream.send(format_response(response, request.method != "HEAD", keep_alive))) {
      return;
    }
  }
  stream.finish(max_wait_for_close);
}

std::optional<HttpResponse> send_request(HttpStream& stream, const HttpRequest& request) {
  http::response_parser<http::string_body> parser;
  parser.body_limit(max_response_bytes);
  if (!stream.send(format_request(request)) || receive_head(stream, parser) != Received::all ||
      receive_body(stream, parser, max_response_bytes) != Received::all) {
    return {};
  }
  auto& message = parser.get();
  return HttpResponse{message.result_int(),
                      std::string(view_of(message[http::field::content_type])),
                      std::move(message.body())};
}

}  // namespace gyre::admin
