#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "base/key.h"
#include "routing/backend.h"
#include "routing/copier.h"
#include "routing/saved_reply.h"

namespace gyre::routing {

class Lane;

class LaneOwner {
 public:
  /// For a read or write that has waited its turn.
  virtual void start_plain(Request& request) = 0;
  virtual void on_lane_idle(Lane& lane) = 0;

 protected:
  ~LaneOwner() = default;
};

/// All requests for one key, for as long as a conditional command is among them.
///
/// Conditional commands that have queued up run as one batch, so a hot counter costs a few round
/// trips per batch rather than per command:
///
///     probe the authority ─► (if it misses: consult the other holders, seed it, probe again)
///       ─► execute, and read the result ─► propagate that to the other holders ─► answer
class Lane final : Waiter, Handler {
 public:
  Lane(Context& context, Copier& copier, LaneOwner& owner)
      : context_(context), copier_(copier), owner_(owner) {}

  /// Gives an idle lane its key and its first request.
  void assign(Request& request);
  /// Starts what it can. The lane goes on by itself until its queue is empty.
  void run_queue();
  void enqueue(Request& request) { queue_.push(request); }
  [[nodiscard]] std::string_view key() const { return key_.view(); }

 private:
  enum class Stage : std::uint8_t { probe, consult, execute, propagate, touch };

  struct Step {
    /// Null once its deadline has passed.
    Request* request;
    bool only_reads;
    /// It was not applied, and goes back to the head of the queue.
    bool again;
    /// As it went to the authority, without its value.
    std::optional<Command> sent;
    SavedReply reply;
  };

  struct Holder {
    Backend* server;
    bool former;
    /// Whether it answered the last command sent to it, and the CAS in that answer.
    bool answered;
    std::uint64_t cas;
  };

  void on_reply(std::uint32_t tag, const Reply& reply) override;
  Outcome abandon(Request& request) override;

  [[nodiscard]] bool begin_batch();
  [[nodiscard]] Backend* choose_authority() const;
  void list_other_holders();
  [[nodiscard]] bool disturbed() const;
  void send(Backend& server, const Command& command, std::uint32_t tag);

  // Each sends its commands, and `conclude_*` acts on the replies.
  void probe();
  void conclude_probe();
  void consult();
  void conclude_consult();
  void execute();
  void execute_step(std::uint32_t index);
  void conclude_execute();
  void propagate(bool only_touched);
  void conclude_propagate();

  void guard(Command& command) const;
  [[nodiscard]] bool guard_tripped(const Step& step) const;
  void settle_broken_batch(bool changed);
  void retry_batch();
  void end_batch();

  Context& context_;
  Copier& copier_;
  LaneOwner& owner_;
  RequestQueue queue_;
  std::uint64_t hash_ = 0;

  std::vector<Step> batch_;
  std::vector<Holder> others_;
  Backend* authority_ = nullptr;
  std::uint32_t generation_ = 0;
  WriteStamps::Stamp since_ = 0;
  Stage stage_ = Stage::probe;
  std::uint32_t outstanding_ = 0;
  bool only_reads_ = false;
  bool consulted_ = false;
  /// A late write may land on the authority, so the batch is one command, tied to the probed item.
  bool guarded_ = false;
  bool probe_hit_ = false;
  bool reads_result_ = false;
  /// The authority's item as probed; then another holder's; then the result to propagate.
  SavedReply item_;
  std::optional<std::uint32_t> source_;
  KeyCopy key_;
};

}  // namespace gyre::routing
