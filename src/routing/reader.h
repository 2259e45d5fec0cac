#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <vector>

#include "base/chain.h"
#include "base/key.h"
#include "base/pool.h"
#include "routing/context.h"
#include "routing/copier.h"
#include "routing/saved_reply.h"
#include "routing/votes.h"

namespace gyre::routing {

/// Plain reads. Each goes through these stages until it has a hit:
///
///     first owner ─► other owners ─► former owners ─► next cluster ─► servers that failed lately
///
/// A hit is copied to the owners that missed.
class Reader {
 public:
  /// `dispatch_again` gives a read a new turn, behind whatever now waits for its key.
  Reader(Context& context, Copier& copier, std::function<void(Request&)> dispatch_again)
      : context_(context),
        copier_(copier),
        dispatch_again_(std::move(dispatch_again)),
        votes_(context, copier) {}

  void start(Request& request) {
    if (context_.settings.read != ReadMode::quorum || !votes_.start_quorum(request)) [[likely]] {
      pool_.take(*this).start(request);
    }
  }

  /// Hedges the reads whose first owner is slow.
  void tick();
  [[nodiscard]] TimePoint next_deadline() const {
    return std::min(unhedged_.empty() ? never : unhedged_.front().hedge_at, votes_.next_deadline());
  }

 private:
  /// As in `ClusterStatus::hits_by_rank`.
  static constexpr std::size_t former_rank = 3;
  static constexpr std::uint8_t max_repeats = 2;

  /// Lives until its last reply, which may be after its request has ended.
  class Read final : public Hook<Read>, Waiter, Handler {
   public:
    explicit Read(Reader& owner) : owner_(owner), context_(owner.context_) {}

    void start(Request& request);
    void hedge();

    TimePoint hedge_at{};

   private:
    enum class Stage : std::uint8_t { first, others, formers, next_cluster, last_resort };
    enum class Answer : std::uint8_t { awaited, hit, missed, doubted, failed, repaired };

    struct Attempt {
      Backend* server;
      std::uint8_t cluster;
      std::uint8_t rank;
      Answer answer;

      [[nodiscard]] bool former() const { return rank == former_rank; }
    };

    struct State {
      /// Null once it has been answered.
      Request* request = nullptr;
      std::uint64_t hash = 0;
      WriteStamps::Stamp since = 0;
      TimePoint started{};
      layout::Epoch epoch = 0;
      std::uint32_t lapses = 0;
      std::uint32_t cluster = 0;
      std::uint32_t outstanding = 0;
      Stage stage = Stage::first;
      /// An owner has said that it does not have the key.
      bool missed = false;
      /// A holder has been passed over, or not believed, for other processes' sake.
      bool doubts = false;
      /// The attempt with the best hit so far, if there is more to do with it.
      std::optional<std::size_t> source{};
    };

    void on_reply(std::uint32_t tag, const Reply& reply) override;
    Outcome abandon(Request& request) override;

    void advance();
    [[nodiscard]] bool try_again_after_a_change();
    [[nodiscard]] bool may_be_believed(const Backend& server);
    void ask_owners(const layout::ClusterLayout& layout, bool first_only);
    void ask_formers(const layout::ClusterLayout& layout);
    void ask_last_resort();
    void ask(Backend& server, std::size_t cluster, std::size_t rank);
    [[nodiscard]] std::size_t times_asked(const Backend& server) const;
    [[nodiscard]] bool awaits_better_than(std::size_t attempt) const;
    void on_hit(std::size_t attempt, const Reply& reply);
    void drop_hit();
    void repair();
    void finish_with_hit(const Attempt& attempt, const Reply& reply);
    void finish(const Reply& reply);

    Reader& owner_;
    Context& context_;
    State state_;
    // Kept from one use to the next, for their memory.
    std::vector<Attempt> attempts_;
    SavedReply hit_;
    KeyCopy key_;
  };

  [[nodiscard]] bool may_hedge(const Backend& slow);

  Context& context_;
  Copier& copier_;
  std::function<void(Request&)> dispatch_again_;
  Votes votes_;
  Chain<Read> unhedged_;
  Pool<Read> pool_;
  /// Of the hits that wait for other replies.
  std::size_t kept_bytes_ = 0;
  /// The count of reads up to which the hedging budget has been spent.
  std::uint64_t budget_spent_ = 0;
};

}  // namespace gyre::routing
