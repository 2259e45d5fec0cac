#pragma once

#include <string>
#include <string_view>

#include "proxy/shard.h"

namespace gyre::proxy {

[[nodiscard]] std::string_view version_reply();
/// The proxy's own figures, under memcached's names where it has the same ones.
[[nodiscard]] std::string stats_reply(const Shared& shared, std::string_view argument);

}  // namespace gyre::proxy
