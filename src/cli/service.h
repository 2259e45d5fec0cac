#pragma once

#include <memory>
#include <vector>

#include "admin/http_server.h"
#include "admin/monitor.h"
#include "config/settings.h"
#include "gyre/cache.h"
#include "proxy/proxy.h"

namespace gyre::cli {

/// A running gyre: a cache and a proxy for each pool, and the admin port. It writes to the log.
class Service {
 public:
  /// The proxies accept clients by the time this returns.
  static Result<std::unique_ptr<Service>> start(const config::Settings& settings);

  /// In the order of the settings.
  [[nodiscard]] const std::vector<admin::ServedPool>& pools() const { return monitor_->pools(); }
  [[nodiscard]] admin::Monitor& monitor() { return *monitor_; }
  /// Empty if there is no admin port.
  [[nodiscard]] std::string admin_address() const;

  /// Stops accepting, finishes what is in flight, replays what journals it can, and logs what it
  /// could not. Each of the two steps may take `grace`.
  void stop(std::chrono::milliseconds grace);

 private:
  Result<void> open_admin_port(const config::AdminSettings& settings);

  // Each is destroyed before those above it, which it uses.
  std::vector<std::unique_ptr<Cache>> caches_;
  std::vector<std::unique_ptr<proxy::Proxy>> proxies_;
  std::unique_ptr<admin::Monitor> monitor_;
  std::unique_ptr<admin::HttpServer> admin_;
};

}  // namespace gyre::cli
