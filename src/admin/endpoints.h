#pragma once

#include <functional>
#include <string>
#include <string_view>

#include "admin/http.h"
#include "admin/monitor.h"

namespace gyre::admin {

/// Answers the admin port's requests. The monitor must outlive it.
///
/// Thread safety: may be called from several threads at once.
struct Endpoints {
  Monitor* monitor = nullptr;
  /// Empty if none is needed.
  std::string token;
  /// Takes a line for each change that is made.
  std::function<void(std::string_view)> log_change;

  HttpResponse operator()(const HttpRequest& request) const;
};

}  // namespace gyre::admin
