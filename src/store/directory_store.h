#pragma once

#include "store/store.h"

namespace gyre::store {

/// The options must have passed `check`.
Result<std::unique_ptr<Store>> open_directory(const CoordinationOptions& options, std::string id,
                                              std::function<void()> on_change);

}  // namespace gyre::store
