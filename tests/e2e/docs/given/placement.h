// What the fragments in docs/placement.md take for granted.
#pragma once

#include <string_view>

struct Connection {};

inline Connection connect(std::string_view /*address*/) { return {}; }
