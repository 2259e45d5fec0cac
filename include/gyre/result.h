#pragma once

#include <optional>
#include <string>
#include <utility>
#include <variant>

namespace gyre {

enum class Errc {
  invalid_argument,  ///< Bad input. Nothing was done.
  unavailable,       ///< No owner of the key answered.
  timeout,           ///< The call's deadline passed.
  unknown_outcome,   ///< A conditional command went out unanswered; it may have been applied.
  too_large,         ///< The value is larger than gyre or the servers accept.
  rejected,          ///< A server answered with an error, which the message repeats.
  overloaded,        ///< A queue is full. Nothing was done.
  closed,            ///< The client is shutting down, or belongs to the parent of a fork.
  system,            ///< The operating system refused a file, socket or thread.
};

struct Error {
  Errc code = Errc::invalid_argument;
  /// One line for a person: the cause and, where there is one, the fix.
  std::string message;
};

/// A value, or the reason that there is none.
///
/// Asking for the side that is absent throws `std::bad_variant_access`.
template <typename T>
class [[nodiscard]] Result {
 public:
  Result(T value) : state_(std::in_place_index<0>, std::move(value)) {}
  Result(Error error) : state_(std::in_place_index<1>, std::move(error)) {}

  [[nodiscard]] bool ok() const noexcept { return state_.index() == 0; }
  explicit operator bool() const noexcept { return ok(); }

  [[nodiscard]] T& value() & { return std::get<0>(state_); }
  [[nodiscard]] const T& value() const& { return std::get<0>(state_); }
  [[nodiscard]] T value() && { return std::get<0>(std::move(state_)); }
  T& operator*() & { return value(); }
  const T& operator*() const& { return value(); }
  T operator*() && { return std::move(*this).value(); }
  T* operator->() { return &value(); }
  const T* operator->() const { return &value(); }

  [[nodiscard]] const Error& error() const { return std::get<1>(state_); }

 private:
  std::variant<T, Error> state_;
};

template <>
class [[nodiscard]] Result<void> {
 public:
  Result() = default;
  Result(Error error) : state_(std::move(error)) {}

  [[nodiscard]] bool ok() const noexcept { return state_.index() == 0; }
  explicit operator bool() const noexcept { return ok(); }

  [[nodiscard]] const Error& error() const { return std::get<1>(state_); }

 private:
  std::variant<std::monostate, Error> state_;
};

}  // namespace gyre
