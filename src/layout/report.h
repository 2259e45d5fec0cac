#pragma once

#include <chrono>
#include <optional>
#include <string>

#include "gyre/status.h"
#include "layout/endpoint.h"

namespace gyre::layout {

/// One worker's view of one address. The fields are as in `ServerStatus`.
struct ServerReport {
  ServerId server = 0;
  unsigned worker = 0;
  /// Never `ejected`, which is for the fleet to decide.
  ServerState state = ServerState::connecting;
  /// In a row.
  unsigned failures = 0;
  std::string version{};
  std::string error{};
  std::string caveat{};
  std::chrono::seconds clock_offset{0};
  /// The address through which the worker uses this memcached, if that is another.
  std::optional<ServerId> alias_of{};

  friend bool operator==(const ServerReport&, const ServerReport&) = default;
};

class ReportSink {
 public:
  /// Runs on the worker whenever its view changes, and must not block.
  virtual void on_report(ServerReport report) = 0;

 protected:
  ~ReportSink() = default;
};

}  // namespace gyre::layout
