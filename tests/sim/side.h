#pragma once

#include <functional>
#include <set>
#include <string>
#include <utility>
#include <vector>

namespace gyre::sim {

class Host;

/// One process's end of the network, and whether that process is running.
struct Side {
  /// Runs it now, or when the pause ends.
  void run(std::function<void()> work) { paused ? deferred.push_back(std::move(work)) : work(); }

  void resume() {
    paused = false;
    sends_until_pause = 0;
    for (std::function<void()>& work : std::exchange(deferred, {})) {
      run(std::move(work));
    }
  }

  /// For traces.
  std::string name;
  bool paused = false;
  /// If not 0, it pauses as it is about to send that many more commands.
  unsigned sends_until_pause = 0;
  /// The hosts that get nothing from it, and those from which it gets nothing.
  std::set<const Host*> unreached;
  std::set<const Host*> unheard;
  bool cut_off_from_store = false;
  std::vector<std::function<void()>> deferred;
};

}  // namespace gyre::sim
