#pragma once

#include <pthread.h>
#include <sys/resource.h>
#include <unistd.h>

#include <csignal>
#include <system_error>
#include <thread>
#include <utility>

#include "gyre/result.h"

namespace gyre::net {

/// The thread takes no signals: those are the application's.
template <typename Body>
Result<std::thread> start_thread(const char* name, Body body) {
  sigset_t all;
  sigset_t before;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  std::thread thread;
  std::string failure;
  try {
    thread = std::thread(std::move(body));
    pthread_setname_np(thread.native_handle(), name);
  } catch (const std::system_error& error) {
    failure = error.what();
  }
  pthread_sigmask(SIG_SETMASK, &before, nullptr);
  if (!thread.joinable()) {
    return Error{Errc::system, "cannot start a thread: " + failure};
  }
  return thread;
}

/// For a thread that builds tables: on a shared core, requests go first. Linux keeps this setting
/// per thread, and threads started from this one inherit it.
inline void give_way_to_workers() {
  const auto self = static_cast<id_t>(gettid());
  setpriority(PRIO_PROCESS, self, getpriority(PRIO_PROCESS, self) + 10);
}

}  // namespace gyre::net
