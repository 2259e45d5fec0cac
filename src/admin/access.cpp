#include "admin/access.h"

#include <openssl/crypto.h>

#include <string>

#include "config/values.h"

namespace gyre::admin {
namespace {

bool has_token(const HttpRequest& request, std::string_view token) {
  const std::string_view given = request.header("authorization");
  const std::string expected = "Bearer " + std::string(token);
  return given.size() == expected.size() &&
         CRYPTO_memcmp(given.data(), expected.data(), given.size()) == 0;
}

/// Stops DNS rebinding: a web page whose name resolves to loopback still sends that name as Host.
bool is_loopback_host(std::string_view host) {
  if (host.starts_with('[')) {
    return config::is_loopback(host.substr(1, host.find(']') - 1));
  }
  return host.empty() || config::is_loopback(host.substr(0, host.find(':')));
}

}  // namespace

std::optional<HttpResponse> refuse(const HttpRequest& request, Access access,
                                   std::string_view token) {
  if (access == Access::open) {
    return {};
  }
  if (token.empty()) {
    if (!is_loopback_host(request.header("host"))) {
      return text_response(403,
                           "without a token, the Host must be localhost or a loopback address");
    }
  } else if (!has_token(request, token)) {
    HttpResponse response = text_response(401, "the admin token is missing or wrong");
    response.headers.emplace_back("WWW-Authenticate", "Bearer");
    return response;
  }
  if (access == Access::change) {
    // Either rule stops a browser: it adds these headers, and it may send JSON to another site
    // only if that site allows it through CORS, which gyre never does.
    if (request.headers.contains("origin") || request.headers.contains("sec-fetch-site")) {
      return text_response(403, "changes are not accepted from web pages; use gyre capacity");
    }
    if (!request.header("content-type").starts_with("application/json")) {
      return text_response(415, "the Content-Type must be application/json");
    }
  }
  return {};
}

}  // namespace gyre::admin
