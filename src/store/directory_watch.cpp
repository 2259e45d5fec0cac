#include "store/directory_watch.h"

#include <sys/inotify.h>
#include <unistd.h>

#include <array>
#include <cstring>
#include <string_view>
#include <utility>

#include "net/thread.h"

namespace gyre::store {

std::unique_ptr<DirectoryWatch> DirectoryWatch::start(std::string path,
                                                      std::function<void()> on_change) {
  net::Fd events(inotify_init1(IN_CLOEXEC | IN_NONBLOCK));
  Result<Wakeup> stop = Wakeup::make();
  if (!events || !stop) {
    return nullptr;
  }
  auto watch = std::make_unique<DirectoryWatch>(std::move(events), std::move(*stop),
                                                std::move(path), std::move(on_change));
  Result<std::thread> thread =
      net::start_thread("gyre-watch", [self = watch.get()] { self->run(); });
  if (!thread) {
    return nullptr;
  }
  watch->thread_ = std::move(*thread);
  return watch;
}

DirectoryWatch::DirectoryWatch(net::Fd events, Wakeup stop, std::string path,
                               std::function<void()> on_change)
    : events_(std::move(events)),
      stop_(std::move(stop)),
      path_(std::move(path)),
      on_change_(std::move(on_change)) {}

DirectoryWatch::~DirectoryWatch() {
  if (thread_.joinable()) {
    stop_.raise();
    thread_.join();
  }
}

void DirectoryWatch::run() {
  constexpr auto mask = IN_MOVED_TO | IN_MOVED_FROM | IN_CLOSE_WRITE | IN_DELETE | IN_MOVE_SELF;
  for (int watch = -1; !stop_.take();) {
    // This gives the same number for as long as the path leads to the same directory.
    const int before =
        std::exchange(watch, inotify_add_watch(events_.get(), path_.c_str(), mask | IN_ONLYDIR));
    if (watch != before && before >= 0) {
      inotify_rm_watch(events_.get(), before);
    }
    if (take_events() || watch != before) {
      on_change_();
    }
    std::array watched{stop_.awaited(), pollfd{events_.get(), POLLIN, 0}};
    poll_until(watched, Clock::now() + std::chrono::milliseconds(watch < 0 ? 100 : 1000));
  }
}

bool DirectoryWatch::take_events() {
  std::array<char, 4096> buffer{};
  const ssize_t size = read(events_.get(), buffer.data(), buffer.size());
  bool changed = false;
  inotify_event event{};
  for (ssize_t at = 0; at < size; at += static_cast<ssize_t>(sizeof event + event.len)) {
    std::memcpy(&event, &buffer[at], sizeof event);
    changed =
        changed || event.len == 0 || std::string_view(&buffer[at + sizeof event]) == "document";
  }
  return changed;
}

}  // namespace gyre::store
