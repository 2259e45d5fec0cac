#pragma once

#include <map>
#include <set>
#include <string>
#include <utility>

#include "config/sources.h"

namespace gyre::config {

/// Knows which files have been written to and not yet closed. Where inotify does not work, as on
/// some network file systems, it knows of none.
///
/// Thread safety: none.
class OpenWriters {
 public:
  OpenWriters();
  OpenWriters(const OpenWriters&) = delete;
  OpenWriters& operator=(const OpenWriters&) = delete;
  ~OpenWriters();

  /// Watches these files from now on. Returns one that is being written, or an empty string.
  std::string find_among(const Sources& sources);

 private:
  /// The watch on a directory, and a name in it.
  using Place = std::pair<int, std::string>;

  void take_events();

  int inotify_;
  std::map<Place, std::string> paths_;
  std::set<Place> open_;
};

}  // namespace gyre::config
