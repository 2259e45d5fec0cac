#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "coordination/fence_keeper.h"
#include "coordination/situation.h"

namespace gyre::coordination {

/// The latest news of each of this process's workers, and what the store must learn from it.
class Workers {
 public:
  Workers(Situation& situation, FenceKeeper& fences);

  void on_news(const layout::WorkerNews& news);
  /// The serial that all have confirmed.
  [[nodiscard]] std::uint64_t confirmed() const;
  /// By address.
  [[nodiscard]] std::map<std::string, layout::Debt> debts() const;

  /// Announces debts and floors, and names the runs of memcached that workers have met.
  void amend(Document& next);
  /// What `amend` last did is in the store.
  void on_stored() { handed_over_ = in_hand_; }
  /// The store has this record, and will not come to have one without its debts unasked.
  void on_recorded(const Record& record);
  void on_record_lost() { recorded_.assign(recorded_.size(), 0); }

  /// As in `View`.
  [[nodiscard]] const std::vector<std::uint64_t>& recorded() const { return recorded_; }
  [[nodiscard]] const std::vector<std::uint64_t>& handed_over() const { return handed_over_; }

 private:
  struct Latest {
    std::uint64_t number = 0;
    std::uint64_t confirmed = 0;
    /// By address.
    std::map<std::string, layout::ServerNote> notes{};
  };

  Situation& situation_;
  FenceKeeper& fences_;
  std::vector<Latest> latest_;
  std::vector<std::uint64_t> recorded_;
  std::vector<std::uint64_t> handed_over_;
  std::vector<std::uint64_t> in_hand_;
};

}  // namespace gyre::coordination
