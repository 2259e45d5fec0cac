#pragma once

#include <string>

#include "admin/monitor.h"

namespace gyre::admin {

/// In Prometheus's text format.
std::string metrics_text(const Snapshot& snapshot);

}  // namespace gyre::admin
