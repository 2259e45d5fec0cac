#pragma once

#include <string_view>

#include "config/findings.h"
#include "config/settings.h"

namespace gyre::config {

/// Reads twemproxy's YAML. Each memcached pool becomes a pool with one cluster of one replica.
Settings read_twemproxy(std::string_view text, Findings& findings);

}  // namespace gyre::config
