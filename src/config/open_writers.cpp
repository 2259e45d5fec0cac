#include "config/open_writers.h"

#include <sys/inotify.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <climits>
#include <cstdlib>
#include <cstring>

namespace gyre::config {
namespace {

/// inotify also calls it a modification when a file is given an mtime, and no close follows that.
bool last_change_was_a_write(const std::string& path) {
  struct stat info {};
  return stat(path.c_str(), &info) == 0 && info.st_mtim.tv_sec == info.st_ctim.tv_sec &&
         info.st_mtim.tv_nsec == info.st_ctim.tv_nsec;
}

}  // namespace

OpenWriters::OpenWriters() : inotify_(inotify_init1(IN_NONBLOCK | IN_CLOEXEC)) {}

OpenWriters::~OpenWriters() {
  if (inotify_ >= 0) {
    close(inotify_);
  }
}

std::string OpenWriters::find_among(const Sources& sources) {
  // The directory is watched, so that a file is followed from its creation.
  std::map<Place, std::string> paths;
  for (const auto& [path, file] : sources.files()) {
    std::array<char, PATH_MAX> buffer{};
    const std::string real = realpath(path.c_str(), buffer.data()) ? buffer.data() : path;
    const std::size_t name = real.rfind('/') + 1;
    const int watch =
        inotify_add_watch(inotify_, name == 0 ? "." : real.substr(0, name).c_str(),
                          IN_MODIFY | IN_CLOSE_WRITE | IN_MOVED_TO | IN_DELETE | IN_EXCL_UNLINK);
    paths.emplace(Place{watch, real.substr(name)}, path);
  }
  for (const auto& old : paths_) {
    const auto same_watch = [&](const auto& now) { return now.first.first == old.first.first; };
    if (std::none_of(paths.begin(), paths.end(), same_watch)) {
      inotify_rm_watch(inotify_, old.first.first);
    }
  }
  paths_ = std::move(paths);
  take_events();
  std::erase_if(open_, [&](const Place& place) {
    return !paths_.contains(place) || !last_change_was_a_write(paths_.at(place));
  });
  return open_.empty() ? "" : paths_.at(*open_.begin());
}

void OpenWriters::take_events() {
  std::array<char, 8192> buffer{};
  for (ssize_t size = 0; (size = read(inotify_, buffer.data(), buffer.size())) > 0;) {
    for (const char* next = buffer.data(); next < buffer.data() + size;) {
      inotify_event event{};
      std::memcpy(&event, next, sizeof event);
      const Place place{event.wd, event.len == 0 ? "" : next + sizeof event};
      if ((event.mask & IN_Q_OVERFLOW) != 0) {
        open_.clear();
      } else if ((event.mask & IN_MODIFY) != 0) {
        open_.insert(place);
      } else {
        open_.erase(place);
      }
      next += sizeof event + event.len;
    }
  }
}

}  // namespace gyre::config
