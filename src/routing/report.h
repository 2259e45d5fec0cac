#pragma once

#include <string>

#include "routing/health.h"
#include "routing/link.h"

namespace gyre::routing {

/// One worker's view of one server.
struct ServerReport {
  ServerId server = 0;
  unsigned worker = 0;
  Health::Phase phase = Health::Phase::starting;
  unsigned failures = 0;
  std::string version{};
  std::string error{};
  std::string caveat{};
};

class ReportSink {
 public:
  /// Runs on the worker whenever a phase changes, and must not block.
  virtual void on_report(ServerReport report) = 0;

 protected:
  ~ReportSink() = default;
};

}  // namespace gyre::routing
