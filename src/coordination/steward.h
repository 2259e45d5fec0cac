#pragma once

#include <string>
#include <vector>

#include "coordination/fence_keeper.h"
#include "coordination/situation.h"

namespace gyre::coordination {

/// Does what the processes' records call for: it settles changes, takes over the debts of the dead
/// and ends those that are repaid. Any process can; the coordinator decides when this one should.
class Steward {
 public:
  Steward(Situation& situation, FenceKeeper& fences) : situation_(situation), fences_(fences) {}

  void amend(Document& next);
  /// The dead whose records may go: those without debts or, with `amended`, all that `amend` saw.
  [[nodiscard]] std::vector<std::string> to_forget(bool amended) const;

 private:
  [[nodiscard]] bool is_wary();
  /// Whether every live process knows of that serial, or that its own lease has run out.
  [[nodiscard]] bool all_know(std::uint64_t serial);
  [[nodiscard]] bool anyone_owes(const std::string& address) const;
  void take_in_debts(Document& next);
  void settle_steps(Document& next);
  void settle_servers(Document& next);

  Situation& situation_;
  FenceKeeper& fences_;
};

}  // namespace gyre::coordination
