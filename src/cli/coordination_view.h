#pragma once

#include <string>

#include "gyre/status.h"

// The part of `gyre status` that is about other processes. What came from the store is escaped.
namespace gyre::cli {

/// The promise in force and why; with coordination, also the store and its processes.
std::string format_coordination(const Status& status);

/// Who owes this server; empty if nobody does.
std::string format_debtors(const Status& status, const ServerStatus& server);

}  // namespace gyre::cli
