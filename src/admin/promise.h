#pragma once

#include <string_view>
#include <vector>

#include "gyre/status.h"

// What the command, the page and the metrics all say of the promise and of debts.
namespace gyre::admin {

/// What the promise in force means, and why it is that one.
std::string_view explain_promise(const Status& status);

/// The processes that owe the server at this address. They point into `status`.
std::vector<const ProcessStatus*> debtors_of(const Status& status, std::string_view address);

}  // namespace gyre::admin
