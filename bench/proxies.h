#pragma once

#include <cstdint>
#include <filesystem>
#include <span>
#include <string>
#include <vector>

#include "support/memcached.h"

namespace gyre::bench {

/// A proxy process before some servers, with all its threads on one core.
class Proxy {
 public:
  struct Kind {
    /// 0 means twemproxy.
    unsigned replicas = 0;
    /// 0 means the default.
    unsigned slots = 0;
    /// If not empty: the URL of the store to coordinate through.
    std::string etcd{};
    bool quorum = false;
  };

  Proxy(std::span<const testing::Memcached> servers, Kind kind, int core);
  ~Proxy();

  [[nodiscard]] std::uint16_t port() const { return port_; }
  [[nodiscard]] pid_t pid() const { return child_.pid(); }
  /// User and system time of all its threads.
  [[nodiscard]] double cpu_seconds() const;
  [[nodiscard]] double peak_resident_mib() const;

  // For gyre only.

  /// Saves a new capacity for the first server, and signals a reload.
  void reload_with(unsigned capacity, const std::string& ramp);
  /// The body of a page of the admin port.
  [[nodiscard]] std::string fetch(const std::string& path) const;

 private:
  void write_gyre_file(unsigned capacity, const std::string& ramp) const;
  void write_twemproxy_file() const;

  std::vector<std::string> addresses_;
  Kind kind_;
  std::uint16_t port_ = testing::free_port();
  std::uint16_t admin_port_ = testing::free_port();
  std::filesystem::path directory_;
  testing::Child child_;
};

}  // namespace gyre::bench
