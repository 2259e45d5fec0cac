#include "coordination/steward.h"

#include <algorithm>

#include "coordination/steps.h"

namespace gyre::coordination {
namespace {

constexpr std::size_t max_forgotten = 64;
/// By then every process that was running has seen that the document was made or put back.
constexpr int refill_leases = 5;

}  // namespace

// After the store has lost its records, processes that it does not list can still hold leases.
bool Steward::is_wary() {
  const Document& document = situation_.document;
  return document.refill != 0 && document.refilled_from != 0 &&
         !situation_.has_come(situation_.refill_seen +
                              Settings::wait_for(situation_.settings.lease));
}

// After an outage of the store the others are on their way back too, and may be serving meanwhile.
bool Steward::all_know(std::uint64_t serial) {
  const Safeguards& safeguards = situation_.settings.safeguards;
  if (!safeguards.wait_for_confirmations) {
    return true;
  }
  return situation_.has_fresh_list() && serial <= situation_.document.serial && !is_wary() &&
         std::all_of(situation_.members.begin(), situation_.members.end(), [&](const Member& one) {
           const Record& record = one.record;
           const Duration wait =
               Settings::wait_for(record.lease) / (safeguards.wait_out_leases ? 1 : 8);
           return !one.alive ||
                  (record.confirmed >= serial && record.confirmed <= situation_.document.serial) ||
                  situation_.has_come(std::max(situation_.seen(serial), situation_.returned_at) +
                                      wait);
         });
}

bool Steward::anyone_owes(const std::string& address) const {
  return std::any_of(situation_.members.begin(), situation_.members.end(),
                     [&](const Member& one) { return one.record.owes.contains(address); });
}

void Steward::take_in_debts(Document& next) {
  for (const Member& member : situation_.members) {
    for (const auto& [address, debt] : member.record.owes) {
      if (!situation_.addresses.contains(address)) {
        continue;
      }
      next.mark_owed(address, debt);
      if (!member.alive && situation_.settings.safeguards.fence_orphans) {
        next.servers[address].orphaned = next.serial;
      }
    }
  }
}

// A server that cannot be given its fence now must not become the authority when it is,
// unannounced. So it counts as owed until then.
void Steward::settle_steps(Document& next) {
  layout::Epoch confirmed = next.settled;
  for (const layout::Step& step : next.steps) {
    confirmed = step.epoch > confirmed && all_know(step.announced) ? step.epoch : confirmed;
  }
  if (fences_.amend(next, confirmed) || confirmed == next.settled) {
    return;
  }
  next.settled = confirmed;
  for (const auto& [address, id] : situation_.addresses) {
    if (fences_.lacks_fence(next, address, confirmed)) {
      next.mark_owed(address, layout::Debt::writes);
    }
  }
  if (confirmed == next.steps.back().epoch) {
    tidy_up(situation_, next);
  }
}

void Steward::settle_servers(Document& next) {
  std::erase_if(next.servers,
                [&](const auto& entry) { return !situation_.addresses.contains(entry.first); });
  for (auto& [address, server] : next.servers) {
    const bool repaid = situation_.has_fresh_list() && !anyone_owes(address) &&
                        server.orphaned == 0 && !fences_.lacks_fence(next, address, next.settled);
    if (server.announced != 0 && all_know(server.announced)) {
      server.announced = 0;
      if (std::exchange(server.clearing, false) && repaid) {
        server.owed = server.distrusted = false;
      }
    } else if (server.announced == 0 && server.owed && repaid && !is_wary()) {
      server.clearing = true;
      server.announced = next.serial;
    }
  }
}

void Steward::amend(Document& next) {
  if (situation_.has_fresh_list()) {
    take_in_debts(next);
  }
  settle_steps(next);
  settle_servers(next);
  if (next.refill != 0 &&
      situation_.has_come(situation_.refill_seen + situation_.settings.lease * refill_leases)) {
    next.refill = next.refilled_from = 0;
  }
}

std::vector<std::string> Steward::to_forget(bool amended) const {
  std::vector<std::string> ids;
  for (const Member& member : situation_.members) {
    const bool owes =
        std::any_of(member.record.owes.begin(), member.record.owes.end(),
                    [&](const auto& debt) { return situation_.addresses.contains(debt.first); });
    if (!member.alive && (amended || !owes) && situation_.has_fresh_list() &&
        ids.size() < max_forgotten) {
      ids.push_back(member.id);
    }
  }
  return ids;
}

}  // namespace gyre::coordination
