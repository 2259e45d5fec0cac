#pragma once

#include <string_view>

#include "base/message.h"

namespace gyre::protocol {

/// Takes what it knows from the lines of `stats` or `stats settings`.
void read_facts(std::string_view lines, ServerFacts& facts);

/// Whether gyre can work with this version of memcached.
[[nodiscard]] bool is_supported(std::string_view version);

}  // namespace gyre::protocol
