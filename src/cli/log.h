#pragma once

#include <string>
#include <string_view>

#include "config/settings.h"
#include "gyre/options.h"

// The log of a running proxy, on stderr: one line per call, with control characters escaped.
// Any thread may write to it.
namespace gyre::cli {

using config::LogLevel;

void set_log_level(LogLevel level);
void log(LogLevel level, std::string_view line);
/// `pool_label` goes before an event that concerns no one cluster.
void log_event(const Event& event, const std::string& pool_label);

}  // namespace gyre::cli
