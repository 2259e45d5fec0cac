#pragma once

#include <cstddef>

namespace gyre {

/// What this thread does between the steps of a long computation, if anything.
inline thread_local void (*on_long_work)() = nullptr;

/// For a loop that may run for milliseconds, to call with a count of its cheap steps.
inline void note_long_work(std::size_t step = 0) {
  if (step % 1024 == 0 && on_long_work != nullptr) {
    on_long_work();
  }
}

}  // namespace gyre
