#pragma once

#include <cstdio>
#include <cstdlib>

namespace gyre::fuzz {

inline void require(bool holds, const char* rule) {
  if (!holds) {
    std::fprintf(stderr, "broken: %s\n", rule);
    std::abort();
  }
}

}  // namespace gyre::fuzz
