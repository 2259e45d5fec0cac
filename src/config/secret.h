#pragma once

#include <string>

#include "config/sources.h"
#include "gyre/result.h"

// A password or token is one line of 1 to 1,024 bytes. No error repeats any of it.
namespace gyre::config {

Result<std::string> secret_from_file(const std::string& path, Sources& sources);
Result<std::string> secret_from_environment(const std::string& variable);

/// An admin token travels in an HTTP header, and must not be easy to guess.
Result<void> check_token(const std::string& token);

}  // namespace gyre::config
