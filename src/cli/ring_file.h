#pragma once

#include <string>

#include "gyre/ring.h"

namespace gyre::cli {

/// The ring of a server file. Prints warnings; an error about the list names the file.
Result<Ring> ring_from_file(const std::string& path, const RingOptions& options);

}  // namespace gyre::cli
