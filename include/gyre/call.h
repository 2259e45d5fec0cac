#pragma once

#include <atomic>
#include <coroutine>
#include <functional>
#include <memory>
#include <optional>
#include <utility>

namespace gyre {

namespace detail {

template <typename T>
class Operation {
 public:
  virtual ~Operation() = default;
  /// Takes over its own lifetime, and calls `done` exactly once.
  virtual void start(std::function<void(T)> done) = 0;
};

}  // namespace detail

/// A request that has not started yet. Start it with `then` or `co_await`; dropping it does
/// nothing. It holds its own copy of the key and value. A started call cannot be cancelled, but it
/// always ends by its deadline.
///
/// The callback runs, or the coroutine resumes, on one of the cache's workers or on a thread that
/// is waiting in a blocking call; for a call that is refused outright, at once on the calling
/// thread. It must not block, throw or destroy the cache. It may start further calls, but not
/// blocking ones.
template <typename T>
class [[nodiscard]] Call {
 public:
  explicit Call(std::unique_ptr<detail::Operation<T>> operation)
      : operation_(std::move(operation)) {}

  /// `done` runs exactly once.
  void then(std::function<void(T)> done) && { operation_.release()->start(std::move(done)); }

  class Awaiter;
  Awaiter operator co_await() && { return Awaiter(std::move(operation_)); }

 private:
  std::unique_ptr<detail::Operation<T>> operation_;
};

template <typename T>
class Call<T>::Awaiter {
 public:
  explicit Awaiter(std::unique_ptr<detail::Operation<T>> operation)
      : operation_(std::move(operation)) {}

  [[nodiscard]] bool await_ready() const noexcept { return false; }

  /// Whichever of this function and the result comes second goes on with the coroutine, so a loop
  /// of calls that are refused outright does not grow the stack.
  bool await_suspend(std::coroutine_handle<> waiting) {
    operation_.release()->start([this, waiting](T result) {
      result_.emplace(std::move(result));
      if (other_came_.exchange(true)) {
        waiting.resume();
      }
    });
    return !other_came_.exchange(true);
  }

  T await_resume() { return std::move(*result_); }

 private:
  std::unique_ptr<detail::Operation<T>> operation_;
  std::optional<T> result_;
  std::atomic<bool> other_came_{false};
};

}  // namespace gyre
