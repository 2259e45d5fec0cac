#pragma once

#include <cstdint>
#include <deque>
#include <vector>

#include "base/chain.h"
#include "base/key.h"
#include "base/pool.h"
#include "routing/copier.h"
#include "routing/saved_reply.h"

namespace gyre::routing {

/// Reads for which one server's word is not enough: those by quorum, and those whose holders are
/// all in doubt.
class Votes {
 public:
  Votes(Context& context, Copier& copier) : context_(context), copier_(copier) {}

  /// Returns false if the key has one owner, who needs no vote.
  [[nodiscard]] bool start_quorum(Request& request);
  void start_agreement(Request& request) { pool_.take(*this).start(request, false); }
  /// Asks the other owners where one of the first is slow.
  void tick();
  [[nodiscard]] TimePoint next_deadline() const {
    return unhedged_.empty() ? never : unhedged_.front().hedge_at;
  }

 private:
  /// Lives until its last reply, which may be after its request has ended.
  class Vote final : public Hook<Vote>, Waiter, Handler {
   public:
    explicit Vote(Votes& owner) : owner_(owner), context_(owner.context_) {}

    void start(Request& request, bool by_quorum);
    /// Returns how many it has asked.
    std::size_t ask(std::size_t most);

    TimePoint hedge_at{};

   private:
    void on_reply(std::uint32_t tag, const Reply& reply) override;
    Outcome abandon(Request& request) override;
    void begin_round();
    void count_quorum();
    void count_agreement();
    void end_round(bool split);
    void finish_with(const Holder& voter);
    void finish(const Reply& reply);
    void release_if_idle();

    Votes& owner_;
    Context& context_;
    /// Null once it has been answered.
    Request* request_ = nullptr;
    bool by_quorum_ = false;
    /// Some server has answered.
    bool heard_ = false;
    std::uint32_t lapses_ = 0;
    std::uint32_t outstanding_ = 0;
    std::size_t cluster_ = 0;
    std::size_t repeats_ = 0;
    std::size_t needed_ = 0;
    /// Those before `next_` have been asked, or passed over.
    std::size_t next_ = 0;
    std::vector<Holder> voters_;
    /// By voter.
    std::deque<SavedReply> items_;
    KeyCopy key_;
  };

  Context& context_;
  Copier& copier_;
  Chain<Vote> unhedged_;
  Pool<Vote> pool_;
};

}  // namespace gyre::routing
