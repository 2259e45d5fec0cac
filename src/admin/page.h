#pragma once

#include <string_view>

namespace gyre::admin {

/// The files in page/, joined into one document by the build.
extern const std::string_view status_page;

}  // namespace gyre::admin
