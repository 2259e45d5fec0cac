#pragma once

#include <functional>
#include <memory>
#include <string>
#include <thread>

#include "store/wakeup.h"

namespace gyre::store {

/// Tells of changes to the document of a directory, which may come and go, from a thread of its
/// own.
class DirectoryWatch {
 public:
  /// Null if the system has no inotify instance or thread to spare.
  static std::unique_ptr<DirectoryWatch> start(std::string path, std::function<void()> on_change);
  DirectoryWatch(net::Fd events, Wakeup stop, std::string path, std::function<void()> on_change);
  ~DirectoryWatch();

 private:
  void run();
  /// Returns whether any event may concern the document.
  bool take_events();

  const net::Fd events_;
  const Wakeup stop_;
  const std::string path_;
  const std::function<void()> on_change_;
  std::thread thread_;
};

}  // namespace gyre::store
