#include "admin/client.h"

#include <fmt/core.h>

#include "admin/http.h"
#include "admin/json.h"
#include "net/socket.h"
#include "placement/text.h"

namespace gyre::admin {
namespace {

constexpr std::chrono::seconds connect_timeout{5};
constexpr std::chrono::seconds response_timeout{15};

/// Uses the first of the host's addresses that accepts a connection.
std::optional<HttpResponse> send_to(Address address, const HttpRequest& request) {
  const auto hosts = net::resolve_host(address.host);
  if (!hosts) {
    return {};
  }
  for (const std::string& host : *hosts) {
    address.host = host;
    if (auto socket = net::dial(address)) {
      HttpStream stream(std::move(*socket), response_timeout);
      if (stream.wait_until_connected(connect_timeout)) {
        return send_request(stream, request);
      }
    }
  }
  return {};
}

/// Returns the body of a 200 response.
Result<std::string> round_trip(const Client& client, HttpRequest request) {
  const auto address = parse_address(client.address);
  if (!address || !address->path.empty()) {
    return Error{Errc::invalid_argument,
                 "--admin: " + (address ? "give host:port" : address.error().message)};
  }
  request.headers["host"] = net::join_host_and_port(address->host, address->port);
  if (!client.token.empty()) {
    request.headers["authorization"] = "Bearer " + client.token;
  }
  const auto reply = send_to(*address, request);
  if (!reply) {
    return Error{Errc::unavailable,
                 fmt::format("no admin port answers at {}; is gyre serve running? --admin names "
                             "another address",
                             client.address)};
  }
  if (reply->status == 200) {
    return reply->body;
  }
  const std::string reason = printable(reply->body.substr(0, reply->body.find('\n')));
  if (reply->status == 400) {
    return Error{Errc::invalid_argument, reason};
  }
  return Error{Errc::rejected,
               fmt::format("{} answered {}: {}{}", client.address, reply->status, reason,
                           reply->status == 401 ? "; use --token-file or GYRE_ADMIN_TOKEN" : "")};
}

}  // namespace

Result<std::string> Client::status_text() const {
  auto text = round_trip(*this, {"GET", "/status"});
  if (text) {
    if (const auto parsed = parse_status(*text); !parsed) {
      return parsed.error();
    }
  }
  return text;
}

Result<Snapshot> Client::status() const {
  const auto text = round_trip(*this, {"GET", "/status"});
  return text ? parse_status(*text) : text.error();
}

Result<std::vector<Location>> Client::locate(std::string_view key) const {
  std::string hex;
  for (const char byte : key) {
    hex += fmt::format("{:02x}", static_cast<unsigned char>(byte));
  }
  const auto text = round_trip(*this, {"GET", "/locate", {}, {{"hex", hex}}});
  return text ? parse_locations(*text) : text.error();
}

Result<CapacityOutcome> Client::change_capacity(const CapacityChange& change) const {
  HttpRequest request{"POST", "/capacity"};
  request.headers["content-type"] = "application/json";
  request.body = capacity_change_json(change);
  const auto text = round_trip(*this, std::move(request));
  return text ? parse_capacity_outcome(*text) : text.error();
}

}  // namespace gyre::admin
