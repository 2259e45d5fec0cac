#pragma once

#include <cstdint>
#include <functional>
#include <string_view>
#include <variant>
#include <vector>

#include "routing/batch.h"
#include "routing/context.h"
#include "routing/copier.h"
#include "routing/saved_reply.h"

namespace gyre::routing {

/// Runs a batch of conditional commands for one key. One server decides them, and its result is
/// copied to the other holders. That server is the authority, unless it lacks the item and cannot
/// be given a copy: then the holder that has the item decides.
///
///     start ───────────────────────────────► Deciding ─► Copying ─► answer
///       │                                     ▲ │  │
///       └─► Looking ─► Fetching ─► Seeding ───┘ │  └─► Recovering (no reply came)
///             ▲                                 │
///             └──── the item was not there ─────┘
///
/// The top line, two round trips, is the usual one. A command that would create the item goes there
/// without that power, and gets it only when every holder has said that it has none.
class Conditional final : Waiter {
 public:
  /// `on_done` runs when a batch ends after `start` has returned.
  Conditional(Context& context, Copier& copier, RequestQueue& queue, std::function<void()> on_done)
      : context_(context),
        copier_(copier),
        queue_(queue),
        on_done_(std::move(on_done)),
        batch_(context, queue) {}

  /// For the commands at the head of the queue. The key must stay valid while this is `busy`.
  void start(std::string_view key);
  [[nodiscard]] bool busy() const { return outstanding_ > 0; }

 private:
  enum class Presence : std::uint8_t { unknown, present, absent };
  /// What is known of the item when the commands are sent.
  struct Found {
    Presence presence = Presence::unknown;
    std::uint64_t cas = 0;
    /// If it is absent: the holders that could not be asked.
    std::vector<Backend*> silent{};
  };

  /// Asks who has the item.
  struct Looking {
    /// The deciding server first.
    std::vector<Holder> holders;
    bool asked_others = false;
    bool asked_twice = false;
  };
  /// Reads it from another holder.
  struct Fetching {
    Backend* source = nullptr;
    TimePoint asked_at{};
    SavedReply item{};
  };
  /// Gives the authority a copy.
  struct Seeding {
    Version source;
    Outcome outcome = Outcome::not_sent;
    std::uint64_t cas = 0;
  };
  /// Sends the commands, and behind them a read of what they leave.
  struct Deciding {
    Found found;
    bool may_create = false;
    /// A late write may land, so there is one command, tied to the CAS that was found.
    bool guarded = false;
    bool reads_result = false;
    TimePoint asked_at{};
    SavedReply result{};
  };
  /// Brings the other holders into line.
  struct Copying {
    std::vector<Holder> others;
    /// Empty unless they were sent the value.
    std::optional<Version> source{};
    TimePoint stored_by = never;
  };
  /// Asks whether the deciding server's copy, whose state is unknown, can be spared.
  struct Recovering {
    bool held_elsewhere = false;
  };

  void on_reply(std::uint32_t tag, const Reply& reply) override;
  void send(Backend& server, const Command& command, std::uint32_t tag);

  // Each state has a function that enters it, one that takes a reply, and one that acts on them
  // all.
  void look(bool ask_others, bool asked_twice = false);
  static void record(Looking& looking, std::uint32_t tag, const Reply& reply);
  void conclude(Looking& looking);

  void fetch(Backend& source);
  static void record(Fetching& fetching, std::uint32_t tag, const Reply& reply);
  void conclude(Fetching& fetching);

  static void record(Seeding& seeding, std::uint32_t tag, const Reply& reply);
  void conclude(Seeding& seeding);

  void decide(Found found);
  void decide_at(Version source);
  void send_step(std::uint32_t index, const Deciding& deciding);
  void record(Deciding& deciding, std::uint32_t tag, const Reply& reply);
  void conclude(Deciding& deciding);
  void complete_replies(const Deciding& deciding);

  void copy(const Deciding& decided);
  void record(Copying& copying, std::uint32_t tag, const Reply& reply);
  void conclude(Copying& copying);

  void recover(const Deciding& decided);
  static void record(Recovering& recovering, std::uint32_t tag, const Reply& reply);
  void conclude(Recovering& recovering);

  [[nodiscard]] std::vector<Holder> other_holders() const;
  [[nodiscard]] bool disturbed() const;

  Context& context_;
  Copier& copier_;
  RequestQueue& queue_;
  std::function<void()> on_done_;
  Batch batch_;

  // For the whole batch.
  std::string_view key_;
  /// The deciding server, on the connection that the batch began with.
  Version decider_;
  WriteStamps::Stamp since_ = 0;
  std::uint32_t outstanding_ = 0;
  std::variant<Looking, Fetching, Seeding, Deciding, Copying, Recovering> state_ = Looking{};
};

}  // namespace gyre::routing
