#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "gyre/options.h"
#include "net/tls.h"

namespace gyre::store {

struct EtcdUrl {
  /// A name, or an address without brackets.
  std::string host;
  std::uint16_t port = 2379;
  bool numeric = false;
};

/// How to reach etcd.
struct EtcdOptions {
  std::vector<EtcdUrl> urls{};
  std::optional<net::TlsContext> tls{};
  /// Empty means each URL's host.
  std::string server_name{};
  std::optional<Credentials> credentials{};
  /// Empty means the system's.
  Resolver resolver{};
};

/// Reads the certificates, and uses no network.
Result<EtcdOptions> parse_etcd_options(const CoordinationOptions& options);

/// Leaves out the parts of a URL, even a malformed one, in which people put passwords.
[[nodiscard]] std::string without_secrets(std::string url);

}  // namespace gyre::store
