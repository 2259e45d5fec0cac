#pragma once

#include <cstddef>
#include <list>
#include <string>
#include <string_view>
#include <vector>

#include "base/time.h"
#include "server/environment.h"
#include "server/link.h"

namespace gyre::server {

/// The connections to one server that have failed with writes unanswered.
///
/// memcached may apply a write long after its sender gave up. So the old connection is kept while a
/// new one serves, until its replies have come or it has been gone long enough.
class OldConnections {
 public:
  explicit OldConnections(Environment& environment) : environment_(environment) {}

  /// Takes over a failed connection, which from now on reports to the returned observer.
  [[nodiscard]] LinkObserver& begin_drain();
  /// Completes `begin_drain`. `link` is null if it has closed. `keys` are those that it may change.
  void drain(LinkPtr link, std::size_t replies_owed, std::vector<std::string> keys);
  /// Waits for the writes of another address's old connections too.
  void copy_from(const OldConnections& other);

  /// Time counts only while the server answers, since a frozen one applies writes when it thaws.
  void set_answering(bool answering);
  void close_links();

  /// The keys on which nothing more can land, each as often as it was given.
  [[nodiscard]] std::vector<std::string> take_finished();
  [[nodiscard]] TimePoint next_deadline() const;

  template <typename Visit>
  void for_each_key(Visit visit) const {
    for (const Old& old : connections_) {
      for (const std::string& key : old.keys) {
        visit(key);
      }
    }
  }

 private:
  struct Old final : LinkObserver {
    explicit Old(OldConnections& its_owner) : owner(its_owner) {}
    void on_facts(const ServerFacts& /*facts*/) override {}
    void on_reply(const Reply& reply) override;
    void on_failure(std::string_view cause) override;
    void restart_clock();

    OldConnections& owner;
    LinkPtr link;
    std::size_t replies_owed = 0;
    std::vector<std::string> keys;
    TimePoint due = never;
    TimePoint reset_at = never;
  };

  Environment& environment_;
  std::list<Old> connections_;
  bool answering_ = false;
};

}  // namespace gyre::server
