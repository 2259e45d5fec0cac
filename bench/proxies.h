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
  /// `replicas` of 0 means twemproxy.
  Proxy(std::span<const testing::Memcached> servers, unsigned replicas, int core);
  ~Proxy();

  [[nodiscard]] std::uint16_t port() const { return port_; }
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
  unsigned replicas_;
  std::uint16_t port_ = testing::free_port();
  std::uint16_t admin_port_ = testing::free_port();
  std::filesystem::path directory_;
  testing::Child child_;
};

}  // namespace gyre::bench
