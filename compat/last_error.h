#pragma once

#include <array>
#include <exception>
#include <new>
#include <string_view>

#include "gyre/result.h"

namespace gyre::compat {

/// This thread's message. A plain array, so that the library can be unloaded while threads live.
inline thread_local std::array<char, 1024> last_error{};

inline void set_last_error(std::string_view message) noexcept {
  std::size_t size = message.copy(last_error.data(), last_error.size() - 1);
  while (size > 0 && size < message.size() && (message[size] & 0xc0) == 0x80) {
    --size;  // Cut between characters, since bindings decode the message.
  }
  last_error[size] = '\0';
}

/// Runs `make`, which gives a `Result` of a pointer, for a C caller: null and a message on failure.
template <typename Make>
auto or_null(Make make) noexcept -> std::remove_reference_t<decltype(*make())> {
  try {
    const auto made = make();
    set_last_error(made ? std::string_view() : made.error().message);
    return made ? *made : nullptr;
  } catch (const std::bad_alloc&) {
    set_last_error("out of memory");
  } catch (const std::exception& failure) {
    set_last_error(failure.what());
  }
  return nullptr;
}

}  // namespace gyre::compat
