#pragma once

#include <cstddef>
#include <cstdint>
#include <list>
#include <string>
#include <string_view>
#include <vector>

#include "base/key.h"
#include "base/time.h"
#include "routing/link.h"

namespace gyre::routing {

class Context;

/// The keys for which a write that was given up on may still land on one server.
///
/// The old connection is kept to drain while a new one serves. Meanwhile such a key is in doubt:
/// an item counts only if it has the CAS of the last write confirmed since. When the connection
/// has drained, or has been gone long enough, any other item is deleted and the doubt ends.
class LateWrites {
 public:
  explicit LateWrites(Context& context) : context_(&context) {}

  [[nodiscard]] bool empty() const { return doubts_.empty(); }
  [[nodiscard]] std::size_t size() const { return doubts_.size(); }
  /// Past its bound: the server must get no more writes until some of the doubts end.
  [[nodiscard]] bool full() const;

  [[nodiscard]] bool doubts(std::string_view key) const { return doubts_.contains(key); }
  [[nodiscard]] bool admits(std::string_view key, std::uint64_t cas) const;
  void on_stored(std::string_view key, std::uint64_t cas);

  /// Each `begin_doubt` needs its own `end_doubt`.
  void begin_doubt(std::string_view key);
  void end_doubt(std::string_view key);

  /// Takes over a failed connection, which from now on reports to the returned observer.
  [[nodiscard]] LinkObserver& begin_drain();
  /// Completes `begin_drain`. `link` is null if it has closed. Begins a doubt for each key.
  void drain(LinkPtr link, std::size_t replies_owed, std::vector<std::string> keys);

  /// Time counts only while the server answers, since a frozen one applies writes when it thaws.
  void on_server_answers();
  void on_server_silent();
  void close_links();

  /// The keys on which nothing more can land. Clear up each, then call `end_doubt`.
  [[nodiscard]] std::vector<std::string> take_settled();
  [[nodiscard]] TimePoint next_deadline() const;

 private:
  struct Doubt {
    std::uint32_t causes = 0;
    std::uint64_t trusted_cas = 0;
  };

  struct Straggler final : LinkObserver {
    explicit Straggler(LateWrites& its_owner) : owner(&its_owner) {}
    void on_facts(const ServerFacts& /*facts*/) override {}
    void on_reply(const Reply& reply) override;
    void on_failure(std::string_view cause) override;
    void restart_clock();

    LateWrites* owner;
    LinkPtr link;
    std::size_t replies_owed = 0;
    std::vector<std::string> keys;
    TimePoint due = never;
  };

  Context* context_;
  KeyMap<Doubt> doubts_;
  std::list<Straggler> stragglers_;
  std::size_t straggling_keys_ = 0;
  bool answering_ = false;
};

}  // namespace gyre::routing
