#pragma once

#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "server/environment.h"
#include "server/identity.h"
#include "server/sent.h"

namespace gyre::server {

class Backend;

/// One backend's ties to the others whose addresses lead to the same memcached.
///
/// One of them, the leader, does the work of all. The rest follow it: they stay connected only to
/// notice when their address leads elsewhere.
class Aliases {
 public:
  Aliases(Environment& environment, Backend& self) : environment_(environment), self_(self) {}

  [[nodiscard]] bool follows() const { return leader_ != &self_; }
  /// The backend itself, unless it follows another.
  [[nodiscard]] Backend& leader() const { return *leader_; }
  [[nodiscard]] const std::vector<Backend*>& followers() const { return followers_; }
  /// Whether it is known which memcached this is. Until then it may be any other.
  [[nodiscard]] bool identified() const { return identified_; }

  /// Since when the memcached has been getting every write for the key, under any address.
  [[nodiscard]] std::optional<Epoch> held_since(std::string_view key) const;
  /// Its own, or that of a follower which works: if its own is leaving, or every other time that
  /// its own fails.
  [[nodiscard]] const Endpoint& endpoint_to_dial() const;
  /// Differs from server to server and from run to run, but is the same in every gyre process.
  [[nodiscard]] std::uint64_t salt() const { return salt_; }

  void on_start();
  /// Returns the worst that greetings have shown since one last came to `on_identified`.
  Identity::Change on_greeting(Identity::Change change);
  /// Ends a greeting, and opens the connection. `same_as` is another backend of the same memcached,
  /// or null.
  void on_identified(Backend* same_as);
  /// Makes a follower a server of its own, which may hold anything.
  void leave();

  /// A write has passed the backend by. A follower hands that on to its leader.
  void on_missed(std::string_view key);
  void on_missed_flush() { unbroken_since_.reset(); }
  /// For a command that waited for a backend which turned out to be a follower. Returns whether it
  /// has been sent to the leader.
  [[nodiscard]] bool reroute(const Command& command, const Sent& sent);

 private:
  [[nodiscard]] bool has_address(ServerId id) const;
  void join(Backend& leader);
  void update_salt();

  Environment& environment_;
  Backend& self_;
  Backend* leader_ = &self_;
  std::uint64_t salt_ = 0;
  std::vector<Backend*> followers_;
  /// While no write has passed it by since it came into use: in which epoch that was.
  std::optional<Epoch> unbroken_since_;
  Identity::Change change_ = Identity::Change::none;
  bool identified_ = false;
};

}  // namespace gyre::server
