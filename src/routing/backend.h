#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include "base/fifo.h"
#include "routing/context.h"
#include "routing/fences.h"
#include "routing/health.h"
#include "routing/identity.h"
#include "routing/journal.h"
#include "routing/late_writes.h"
#include "routing/link.h"

namespace gyre::routing {

class Waiter {
 public:
  /// Exactly once per command sent, and never from within `Backend::send`.
  virtual void on_reply(std::uint32_t tag, const Reply& reply) = 0;

 protected:
  ~Waiter() = default;
};

/// One server as one worker sees it. It keeps one promise to the rest of routing: if each write for
/// a key is given to `send` or `skip_write`, no get returns an item that such a write replaced.
///
/// backend.cpp has the path of a command, and backend_upkeep.cpp the life of the connection.
class Backend final : private LinkObserver {
 public:
  enum class Access : std::uint8_t {
    ready,
    last_resort,  ///< Safe to use, but it has failed lately.
    none,
  };

  explicit Backend(Context& context);

  /// Takes the server into use, or learns what a new topology says of it.
  void serve(const Endpoint& endpoint);
  /// Closes the connection once it is idle.
  void retire();
  /// Closes it now if it is retired, failing what it still carries. Must come before `serve`.
  void end_retirement();

  [[nodiscard]] bool in_service() const { return in_service_; }
  [[nodiscard]] Access access() const { return access_; }
  [[nodiscard]] bool ready() const { return access_ == Access::ready; }
  [[nodiscard]] Access write_access() const;
  /// Whether the present connection has had an answer.
  [[nodiscard]] bool greeted() const { return greeted_; }

  /// Access must not be `none`. The key must stay valid until the reply.
  void send(const Command& command, Waiter& waiter, std::uint32_t tag = 0) {
    if (owes_work_) [[unlikely]] {
      send_owed(command.key);
    }
    transmit(command, Purpose::request, &waiter, tag);
  }

  /// For a write that the server is not sent. The key is deleted there before its next use.
  void skip_write(std::string_view key);
  void skip_flush();
  /// Deletes the item, now or before its next use; if now, only if it still has this CAS.
  void discard(std::string_view key, std::optional<std::uint64_t> cas = {});

  /// Whether a write that timed out may still land on the key.
  [[nodiscard]] bool doubts(std::string_view key) const { return late_writes_.doubts(key); }
  /// Whether a command may act on the key's item unseen, on a connection that has just worked.
  [[nodiscard]] bool vouches_for(std::string_view key) const;
  /// How long a command has been waiting with no reply to any.
  [[nodiscard]] Duration silence() const;

  /// Changes whenever a connection fails.
  [[nodiscard]] std::uint32_t generation() const { return generation_; }
  [[nodiscard]] const Identity& identity() const { return identity_; }
  [[nodiscard]] const std::string& address() const { return endpoint_.address; }

  [[nodiscard]] std::size_t queued_bytes() const { return link_ ? link_->queued_bytes() : 0; }
  [[nodiscard]] std::size_t journal_bytes() const { return journal_.bytes(); }
  /// Keys that may be old there; all of them if `needs_flush`.
  [[nodiscard]] std::size_t unreplayed() const;
  [[nodiscard]] bool needs_flush() const { return needs_flush_; }
  /// Whether waiting would reduce `unreplayed`, or bring a reply.
  [[nodiscard]] bool busy() const;

  void overflow_journal();
  void hurry();
  /// For a shutdown: one last attempt to connect, with no probation.
  void wind_up();

  /// Does what is due, and asks the context for its next turn.
  void tick();

 private:
  /// All but `request` are the backend's own, and have their keys in `own_keys_`.
  enum class Purpose : std::uint8_t { request, tidy, replay, settle, sentinel, probe };

  struct Pending {
    Waiter* waiter = nullptr;
    std::string_view key;
    TimePoint sent_at{};
    std::uint32_t tag = 0;
    Purpose purpose = Purpose::request;
    Verb verb = Verb::get;
    /// The key is wrong on this server unless the command takes effect.
    bool must_apply = false;
    /// If it lands late, it can bring back an old value.
    bool stores = false;
    /// Nobody would be told of a lease that it wins.
    bool wastes_lease = false;
    /// Set when the connection fails: the whole command had gone out.
    bool left = false;
  };

  void on_facts(const ServerFacts& facts) override;
  void on_reply(const Reply& reply) override;
  void on_failure(std::string_view cause) override;

  void transmit(const Command& command, Purpose purpose, Waiter* waiter, std::uint32_t tag);
  void send_own(const Command& command, Purpose purpose);
  void send_owed(std::string_view key);
  void replay();
  void settle(std::string_view key);
  [[nodiscard]] bool admits(std::string_view key, std::uint64_t cas) const;
  [[nodiscard]] bool vet_hit(const Pending& pending, const Reply& reply);
  void note_write(const Pending& pending, const Reply& reply);
  void on_own_reply(Pending& pending, const Reply& reply);
  void on_emptied();
  void owe_work();

  void connect();
  void on_greeting(const ServerFacts& facts);
  void fail(std::string cause, bool link_open);
  void account_for_lost(Fifo<Pending>& lost, bool link_open);
  void follow_health();
  void publish();
  void publish_gauges();
  [[nodiscard]] TimePoint reply_deadline() const;
  [[nodiscard]] TimePoint chore_deadline() const;
  [[nodiscard]] bool timed_out();
  [[nodiscard]] bool watches_numbering() const;

  Context& context_;
  Access access_ = Access::none;
  /// A flush, a sentinel or a journaled delete may have to go before the next command.
  bool owes_work_ = false;
  LinkPtr link_;
  Fifo<Pending> pending_;
  /// The last reply, or the moment from which one has been expected.
  TimePoint progress_at_{};
  Fences fences_;
  LateWrites late_writes_;
  Journal journal_;

  Endpoint endpoint_;
  Health health_;
  Identity identity_;
  Fifo<std::string> own_keys_;
  std::string error_;
  TimePoint heard_at_{};
  TimePoint watched_at_{};
  TimePoint grace_until_ = never;
  /// If it was seen empty: in which epoch. Until it loses an arc, it can hold nothing old.
  std::optional<Epoch> empty_in_;
  std::size_t replays_in_flight_ = 0;
  std::size_t flushes_in_flight_ = 0;
  std::uint32_t generation_ = 0;
  bool in_service_ = false;
  bool greeted_ = false;
  bool needs_flush_ = false;
  bool winding_up_ = false;
  std::optional<std::pair<Health::Phase, unsigned>> reported_;
  struct {
    std::int64_t journal_keys = 0;
    std::int64_t needs_flush = 0;
    std::int64_t late_keys = 0;
    std::int64_t fences = 0;
  } gauged_;
};

}  // namespace gyre::routing
