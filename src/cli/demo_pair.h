#pragma once

#include <memory>
#include <string>
#include <vector>

#include "cli/demo_server.h"
#include "cli/service.h"

namespace gyre::cli {

/// Two proxies that share four memcached servers and a coordination store. The first is a process
/// of its own, so that it can be killed. All of it ends with this object.
class DemoPair {
 public:
  /// The store is an etcd, or a directory if etcd does not start.
  static Result<std::unique_ptr<DemoPair>> start();

  DemoPair(const DemoPair&) = delete;
  DemoPair& operator=(const DemoPair&) = delete;
  ~DemoPair();

  /// Empty if the store is an etcd.
  [[nodiscard]] const std::string& why_no_etcd() const noexcept { return why_no_etcd_; }
  [[nodiscard]] const DemoServer& a_server() const { return *servers_.front(); }
  [[nodiscard]] DemoServer& first() { return *first_; }
  [[nodiscard]] Cache& second() { return *second_->pools()[0].cache; }

 private:
  explicit DemoPair(std::string directory) : directory_(std::move(directory)) {}

  CoordinationOptions start_store();
  Result<void> start_proxies(const config::Settings& settings);

  std::string directory_;
  std::string why_no_etcd_;
  std::vector<std::unique_ptr<DemoServer>> servers_;
  std::unique_ptr<DemoServer> etcd_;
  std::unique_ptr<DemoServer> first_;
  std::unique_ptr<Service> second_;
};

}  // namespace gyre::cli
