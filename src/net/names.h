#pragma once

#include <functional>
#include <memory>
#include <set>
#include <string>
#include <vector>

#include "base/time.h"
#include "gyre/options.h"

namespace gyre::net {

/// Keeps host names resolved, on threads of its own; a name that stalls holds up no other.
///
/// Thread safety: all members may be called from any thread, and none waits for the resolver.
class NameService {
 public:
  struct Answer {
    /// The last that were good: sorted, IPv4 first.
    std::vector<std::string> addresses;
    /// Of the last attempt. If both are empty, the first attempt has not ended.
    std::string error;
  };

  /// `on_change` runs when an answer has changed, and must not call back.
  NameService(Resolver resolver, Duration refresh, std::function<void()> on_change);
  ~NameService();

  /// After it, `on_change` runs no more. Does not wait for a resolver that has stalled.
  void stop();

  /// From now on the name is kept resolved.
  [[nodiscard]] Answer look_up(const std::string& host);
  /// For use after a connection has failed.
  void refresh_soon(const std::string& host);
  void forget_all_but(const std::set<std::string>& hosts);

 private:
  struct State;
  std::shared_ptr<State> state_;
};

}  // namespace gyre::net
