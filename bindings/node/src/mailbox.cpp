#include "mailbox.h"

#include <utility>

namespace gyre::node {

std::shared_ptr<Mailbox> Mailbox::open(const Js& js, napi_value listener) {
  auto mailbox = std::make_shared<Mailbox>();
  const auto on_end = [](napi_env, void* share, void*) {
    const std::unique_ptr<std::shared_ptr<Mailbox>> self(
        static_cast<std::shared_ptr<Mailbox>*>(share));
    const std::lock_guard lock((*self)->mutex_);
    (*self)->closed_ = true;
  };
  const auto on_letter = [](napi_env env, napi_value function, void* self, void* posted) {
    const std::unique_ptr<Letter> letter(static_cast<Letter*>(posted));
    try {
      if (env != nullptr) {
        static_cast<Mailbox*>(self)->deliver(Js(env), function, *letter);
      }
    } catch (const std::runtime_error&) {
      // Node is ending, or the listener threw and Node reports that.
      return;
    }
  };
  js.check(napi_create_threadsafe_function(js.env(), listener, nullptr, js.text("gyre"), 0, 1,
                                           new std::shared_ptr(mailbox), on_end, mailbox.get(),
                                           on_letter, &mailbox->channel_));
  js.check(napi_unref_threadsafe_function(js.env(), mailbox->channel_));
  return mailbox;
}

Mailbox::Promise Mailbox::promise(const Js& js) {
  Promise made{};
  js.check(napi_create_promise(js.env(), &made.deferred, &made.value));
  if (open_promises_++ == 0) {
    js.check(napi_ref_threadsafe_function(js.env(), channel_));
  }
  return made;
}

void Mailbox::post(Letter letter) {
  auto posted = std::make_unique<Letter>(std::move(letter));
  const std::lock_guard lock(mutex_);
  closed_ = closed_ ||
            napi_call_threadsafe_function(channel_, posted.get(), napi_tsfn_nonblocking) != napi_ok;
  if (!closed_) {
    [[maybe_unused]] const Letter* const now_nodes = posted.release();
  }
}

void Mailbox::close() {
  const std::lock_guard lock(mutex_);
  if (!std::exchange(closed_, true)) {
    napi_release_threadsafe_function(channel_, napi_tsfn_release);
  }
}

void Mailbox::deliver(const Js& js, napi_value listener, const Letter& letter) {
  if (letter.deferred == nullptr) {
    napi_value argument = letter.answer(js);
    js.check(napi_call_function(js.env(), js.undefined(), listener, 1, &argument, nullptr));
    return;
  }
  if (--open_promises_ == 0) {
    js.check(napi_unref_threadsafe_function(js.env(), channel_));
  }
  try {
    js.check(napi_resolve_deferred(js.env(), letter.deferred, letter.answer(js)));
  } catch (const Failure& failure) {
    js.check(napi_reject_deferred(js.env(), letter.deferred, js.error(failure.error)));
  } catch (const std::exception& error) {
    js.check(
        napi_reject_deferred(js.env(), letter.deferred, js.error({Errc::system, error.what()})));
  }
}

}  // namespace gyre::node
