#include "admin/client.h"

#include <fmt/core.h>
#include <httplib.h>

#include "admin/json.h"
#include "placement/text.h"

namespace gyre::admin {
namespace {

/// A GET, or a POST if there is a body.
Result<std::string> round_trip(const Client& client, const std::string& path,
                               const std::string& body = {}) {
  const auto address = parse_address(client.address);
  if (!address || !address->path.empty()) {
    return Error{Errc::invalid_argument,
                 "--admin: " + (address ? "give host:port" : address.error().message)};
  }
  httplib::Client http(address->host, address->port);
  http.set_connection_timeout(5);
  http.set_read_timeout(15);
  if (!client.token.empty()) {
    http.set_bearer_token_auth(client.token);
  }
  const auto reply = body.empty() ? http.Get(path) : http.Post(path, body, "application/json");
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
  auto text = round_trip(*this, "/status");
  if (text) {
    if (const auto parsed = parse_status(*text); !parsed) {
      return parsed.error();
    }
  }
  return text;
}

Result<Snapshot> Client::status() const {
  const auto text = round_trip(*this, "/status");
  return text ? parse_status(*text) : text.error();
}

Result<std::vector<Location>> Client::locate(std::string_view key) const {
  std::string path = "/locate?hex=";
  for (const char byte : key) {
    path += fmt::format("{:02x}", static_cast<unsigned char>(byte));
  }
  const auto text = round_trip(*this, path);
  return text ? parse_locations(*text) : text.error();
}

Result<CapacityOutcome> Client::change_capacity(const CapacityChange& change) const {
  const auto text = round_trip(*this, "/capacity", capacity_change_json(change));
  return text ? parse_capacity_outcome(*text) : text.error();
}

}  // namespace gyre::admin
