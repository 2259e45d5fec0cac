#pragma once

#include <string_view>
#include <vector>

#include "gyre/server.h"

namespace gyre {

/// A further rule for each server.
using ServerCheck = Result<void> (*)(const Server&);

/// `parse_server_list` for text that is already clean. An error from `check` gets the line's place.
Result<std::vector<Server>> parse_server_lines(std::string_view text, std::string_view source,
                                               ServerCheck check = nullptr);

}  // namespace gyre
