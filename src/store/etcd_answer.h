#pragma once

#include <cstdint>
#include <string>
#include <utility>

#include "store/etcd_json.h"
#include "store/http_connection.h"

namespace gyre::store {

/// What a complete response of the gateway means.
struct EtcdAnswer {
  enum class Kind : std::uint8_t {
    done,
    needs_login,  ///< Nothing was done.
    no_leader,    ///< Nothing was done.
    unavailable,  ///< It may have been done, and another try may work.
    rejected,     ///< Every member would say so.
    foreign,      ///< It does not come from the gateway.
  };

  Kind kind = Kind::done;
  etcd::Json json{};
  /// Unless it is `done`. It is the peer's text, of any length.
  std::string message{};
};

[[nodiscard]] inline EtcdAnswer read_answer(HttpConnection& connection) {
  using enum EtcdAnswer::Kind;
  etcd::Json json = etcd::parse(connection.body());
  // The answer to a keep-alive is a stream of one, which wraps its results and its errors.
  for (const char* wrapper : {"result", "error"}) {
    if (etcd::field(json, wrapper).is_object()) {
      json = etcd::Json(std::move(json[wrapper]));
    }
  }
  if (connection.status() == 200 && etcd::field(json, "header").is_object()) {
    return {done, std::move(json)};
  }
  const std::uint64_t code = std::max(etcd::number(json, "code"), etcd::number(json, "grpc_code"));
  const std::string message = etcd::text(json, "message");
  if (code == 0 || message.empty()) {
    return {foreign, {}, "HTTP " + std::to_string(connection.status()) + ": " + connection.body()};
  }
  if (message.ends_with("invalid auth token") || message.ends_with("user name is empty") ||
      message.ends_with("revision of auth store is old") ||
      message.ends_with("revision in header is old")) {
    return {needs_login, {}, message};
  }
  if (message.ends_with("no leader")) {
    return {no_leader, {}, message};
  }
  // gRPC's codes for cancelled, unknown, deadline exceeded, internal and unavailable.
  const bool passing = code == 1 || code == 2 || code == 4 || code == 13 || code == 14 ||
                       message.ends_with("too many requests");
  return {passing ? unavailable : rejected, {}, message};
}

}  // namespace gyre::store
