#pragma once

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "admin/http_stream.h"

// HTTP/1.1 over one connection, as a server and as a client.
namespace gyre::admin {

struct HttpRequest {
  using Fields = std::map<std::string, std::string, std::less<>>;

  std::string method;
  std::string path;
  /// Names are in lower case.
  Fields headers{};
  Fields query{};
  /// As it was sent: a compressed body is never expanded.
  std::string body{};

  /// Empty if it is absent.
  [[nodiscard]] std::string_view header(std::string_view name) const {
    const auto found = headers.find(name);
    return found == headers.end() ? std::string_view() : found->second;
  }
};

struct HttpResponse {
  unsigned status = 200;
  std::string type;
  std::string body;
  std::vector<std::pair<std::string, std::string>> headers{};
};

using HttpHandler = std::function<HttpResponse(const HttpRequest&)>;

/// A response of one line of plain text.
HttpResponse text_response(unsigned status, const std::string& line);

/// Answers requests until the client closes, falls silent or sends a bad one, or the stream is
/// interrupted. A request may have 32 KiB of headers and 8 KiB of body.
void serve_requests(HttpStream& stream, const HttpHandler& handler);

/// Sends one request, and returns the response without its headers. Empty if no whole response
/// came. The request's headers must hold no line ends.
std::optional<HttpResponse> send_request(HttpStream& stream, const HttpRequest& request);

}  // namespace gyre::admin
