#pragma once

#include "store/store.h"

namespace gyre::store {

/// The options must have passed `check`. An empty `resolver` means the system's.
Result<std::unique_ptr<Store>> open_etcd(const CoordinationOptions& options, std::string id,
                                         std::function<void()> on_change, Resolver resolver = {});

/// Removes every key of the name and returns 0, or returns how many live processes prevent that.
Result<std::size_t> clear_etcd(const CoordinationOptions& options, bool force, Duration timeout);

}  // namespace gyre::store
