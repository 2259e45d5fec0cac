#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "base/key.h"
#include "cache/engine.h"
#include "cache/results.h"

// Calls for one key, blocking and not.

namespace gyre {

/// A command, and how to read its reply.
template <typename T>
struct Order {
  Command command;
  T (*convert)(const Reply&);
};

/// A request that a thread of the application sends to its key's worker.
class Errand : public routing::Request, public Job {
 public:
  void run_job() final { worker_->router().submit(*this); }

 protected:
  ~Errand() = default;

  Worker& route(Engine& engine) {
    engine.controller().mark_used();
    hash = hash_key(command.key);
    return *(worker_ = &engine.worker_for(hash));
  }

 private:
  Worker* worker_ = nullptr;
};

/// A set that is refused for its size must still not leave the old value, as in memcached.
inline bool needs_removal(const Command& command, const Error& error) {
  return error.code == Errc::too_large && command.mode == Mode::set && !command.compare;
}

template <typename T>
class BlockingErrand final : Errand {
 public:
  static T run(Engine* engine, const Order<T>& order) {
    if (std::optional<Error> error = refusal(engine, true)) {
      return std::move(*error);
    }
    std::optional<Error> error = refusal(*engine, order.command);
    if (error && !needs_removal(order.command, *error)) {
      return std::move(*error);
    }
    BlockingErrand errand;
    errand.command =
        error ? Command{.verb = Verb::remove, .key = order.command.key} : order.command;
    errand.convert_ = order.convert;
    errand.route(*engine).perform(errand, errand.done_);
    return error ? T(std::move(*error)) : std::move(*errand.result_);
  }

 private:
  void complete(const Reply& reply) override {
    result_.emplace(convert_(reply));
    done_.open();
  }

  T (*convert_)(const Reply&) = nullptr;
  std::optional<T> result_;
  Latch done_;
};

template <typename T>
class AsyncErrand final : public detail::Operation<T>, Errand {
 public:
  AsyncErrand(Engine* engine, const Order<T>& order) : engine_(engine), convert_(order.convert) {
    if ((error_ = refusal(engine, false))) {
      return;
    }
    error_ = refusal(*engine, order.command);
    sends_ = !error_ || needs_removal(order.command, *error_);
    if (sends_) {
      command = error_ ? Command{.verb = Verb::remove} : order.command;
      key_.assign(order.command.key);
      command.key = key_.view();
      command.value = value_ = command.value;
    }
  }

  void start(std::function<void(T)> done) override {
    done_ = std::move(done);
    if (std::optional<Error> error = sends_ ? refusal(engine_, false) : error_) {
      error_ = std::move(error);
      complete({});
    } else {
      route(*engine_).post(*this);
    }
  }

 private:
  void complete(const Reply& reply) override {
    const std::unique_ptr<AsyncErrand> self(this);
    done_(error_ ? T(std::move(*error_)) : convert_(reply));
  }

  Engine* engine_;
  T (*convert_)(const Reply&);
  std::function<void(T)> done_;
  std::optional<Error> error_;
  bool sends_ = false;
  std::string value_;
  KeyCopy key_;
};

}  // namespace gyre
