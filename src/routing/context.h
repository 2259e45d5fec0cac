#pragma once

#include <cstddef>
#include <string_view>
#include <vector>

#include "base/write_stamps.h"
#include "meters/hot_keys.h"
#include "routing/request.h"
#include "server/backends.h"
#include "server/environment.h"

namespace gyre::routing {

using server::Access;
using server::Backend;
using server::Waiter;

/// A server that gets a key's writes: an owner, or a former owner.
struct Holder {
  Backend* server = nullptr;
  bool former = false;
  /// How it answered the last command about the key, and with which CAS.
  Outcome outcome = Outcome::not_sent;
  std::uint64_t cas = 0;

  [[nodiscard]] bool answered() const { return outcome <= Outcome::exists; }
};

/// What the parts of one worker's router share.
class Context : public server::Environment {
 public:
  Context(const server::Settings& its_settings, server::Outside outside);

  /// Each memcached once: owners with the authority first, then former owners.
  void list_holders(std::string_view key, std::vector<Holder>& holders) const;

  /// The request's command, with each expiry as a count of seconds from now.
  [[nodiscard]] Command command_of(const Request& request) const;

  /// For a value that is held until an admitted request ends. Too many hold up further requests.
  void charge(Request& request, std::size_t bytes) {
    request.progress.bytes += bytes;
    active_bytes += bytes;
  }

  /// Tells the request's owner the result, and counts it.
  void finish(Request& request, const Reply& reply);

  server::Backends backends;
  WriteStamps stamps;
  meters::HotKeys hot_keys;
  /// Every unfinished request, oldest first.
  Chain<Request, ByAge> requests;
  /// Those that are past the backlog, and their values.
  std::size_t active_requests = 0;
  std::size_t active_bytes = 0;
};

}  // namespace gyre::routing
