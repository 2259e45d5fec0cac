#pragma once

#include <cstddef>
#include <unordered_map>

#include "base/chain.h"
#include "net/server_link.h"

namespace gyre::net {

/// One worker's connections to servers. They must be closed, and the loop's chores run, before it
/// is destroyed.
class SocketNetwork final : public server::Network {
 public:
  SocketNetwork(Loop& loop, NameService& names) : loop_(loop), names_(names) {}

  server::LinkPtr connect(const layout::Endpoint& endpoint,
                          server::LinkObserver& observer) override {
    auto* link = new ServerLink(loop_, names_, endpoint, observer, attempts_[endpoint.id]);
    links_.push(*link);
    return server::LinkPtr(link);
  }

  void on_names_changed() {
    links_.for_each([](ServerLink& link) { link.on_names_changed(); });
  }

 private:
  Loop& loop_;
  NameService& names_;
  Chain<ServerLink> links_;
  /// Failed attempts by server, so that a name's addresses are tried in turn.
  std::unordered_map<layout::ServerId, std::size_t> attempts_;
};

}  // namespace gyre::net
