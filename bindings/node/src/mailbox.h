#pragma once

#include <functional>
#include <memory>
#include <mutex>

#include "js.h"

namespace gyre::node {

/// Carries results from any thread to JavaScript's. It keeps the process alive only while a promise
/// is open. The engine's limit on requests bounds it.
class Mailbox {
 public:
  /// Gives a value, or throws.
  using Answer = std::function<napi_value(const Js&)>;

  struct Promise {
    napi_value value;
    napi_deferred deferred;
  };

  /// `listener` is the function that `notify` calls.
  static std::shared_ptr<Mailbox> open(const Js& js, napi_value listener);

  /// On JavaScript's thread. It must be settled.
  Promise promise(const Js& js);

  // From any thread. Once Node is ending, they do nothing.

  void settle(napi_deferred deferred, Answer answer) { post({deferred, std::move(answer)}); }
  void notify(Answer argument) { post({nullptr, std::move(argument)}); }
  /// What has been posted still arrives.
  void close();

 private:
  struct Letter {
    napi_deferred deferred;
    Answer answer;
  };

  void post(Letter letter);
  void deliver(const Js& js, napi_value listener, const Letter& letter);

  std::mutex mutex_;
  napi_threadsafe_function channel_ = nullptr;
  bool closed_ = false;
  std::size_t open_promises_ = 0;
};

}  // namespace gyre::node
