#pragma once

#include <sys/types.h>

#include <memory>
#include <string>
#include <vector>

#include "gyre/result.h"

namespace gyre::cli {

/// A server process on a free loopback port. It ends with this object, or with the thread that
/// started it, however that ends.
class DemoServer {
 public:
  /// Starts a memcached. Each of these accepts connections by the time that it is returned.
  static Result<std::unique_ptr<DemoServer>> start();
  /// Keeps its data under `directory`.
  static Result<std::unique_ptr<DemoServer>> start_etcd(const std::string& directory);
  /// This program, as `gyre serve`.
  static Result<std::unique_ptr<DemoServer>> start_proxy(const std::string& config_file);

  DemoServer(const DemoServer&) = delete;
  DemoServer& operator=(const DemoServer&) = delete;
  ~DemoServer() { kill(); }

  [[nodiscard]] const std::string& address() const noexcept { return address_; }
  /// 0 once it has been killed.
  [[nodiscard]] pid_t pid() const noexcept { return pid_; }

  void kill();
  void freeze() const;
  void thaw() const;

 private:
  DemoServer(pid_t pid, std::string address) : pid_(pid), address_(std::move(address)) {}

  /// `command[0]` names it in errors.
  static Result<std::unique_ptr<DemoServer>> launch(const std::string& program,
                                                    std::vector<std::string> command,
                                                    unsigned port);

  pid_t pid_;
  std::string address_;
};

/// `port` if it is free on loopback, or else one that is. 0 if there is none.
unsigned free_port(unsigned port = 0);

}  // namespace gyre::cli
