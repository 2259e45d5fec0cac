#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace gyre::cli {

/// Lines up cells in columns, each line indented. `alignment` has an `l` or `r` for each column.
/// Control characters in cells are escaped.
std::string format_table(std::string_view alignment, std::vector<std::vector<std::string>> rows);

/// A bar of `width` characters, filled to `fraction`.
std::string format_bar(double fraction, std::size_t width);

}  // namespace gyre::cli
