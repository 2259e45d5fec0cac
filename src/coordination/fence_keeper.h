#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "coordination/situation.h"

namespace gyre::coordination {

/// Has the fences taken that the document calls for, and puts them there: for keys that a server
/// has gained, for debts that nobody will repay, and after memcached has renumbered its items.
class FenceKeeper {
 public:
  explicit FenceKeeper(Situation& situation) : situation_(situation) {}

  void on_taken(const layout::TakenFence& fence);
  void on_renumbered(const std::string& address, std::uint64_t run, std::uint64_t count);
  /// Fences that were taken for another document mean nothing for this one.
  void forget() { jobs_.clear(); }

  /// `confirmed`: the last step whose writes all processes send. Returns whether a fence for gained
  /// keys is on its way.
  bool amend(Document& next, layout::Epoch confirmed);
  /// Whether the server has gained keys, up to that step, for which it has no fence.
  [[nodiscard]] bool lacks_fence(const Document& document, const std::string& address,
                                 layout::Epoch through) const;
  /// Rising in ticket.
  [[nodiscard]] std::vector<layout::FenceOrder> orders() const;

 private:
  struct Purpose {
    /// Each is 0 unless the fence is for that.
    layout::Epoch epoch = 0;
    std::uint64_t orphaned = 0;
    std::uint64_t renumbered = 0;

    friend bool operator==(const Purpose&, const Purpose&) = default;
  };

  struct Job {
    Purpose purpose;
    std::uint64_t ticket = 0;
    TimePoint ordered_at{};
    std::optional<layout::TakenFence> result{};
  };

  [[nodiscard]] Purpose purpose_for(const Document& document, const std::string& address,
                                    layout::Epoch confirmed);
  static void apply(const Job& job, layout::SharedServer& server);

  Situation& situation_;
  std::map<std::string, Job> jobs_;
  std::map<std::string, TimePoint> up_since_;
  /// The run, and how many items it has renumbered.
  std::map<std::string, std::pair<std::uint64_t, std::uint64_t>> renumbered_;
  std::uint64_t last_ticket_ = 0;
};

}  // namespace gyre::coordination
