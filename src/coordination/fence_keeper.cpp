#include "coordination/fence_keeper.h"

#include <algorithm>

namespace gyre::coordination {
namespace {

using layout::Epoch;
using layout::SharedServer;

bool has_numbers(const SharedServer& server) {
  return server.floor > 0 || server.soft > 0 ||
         std::any_of(server.fences.begin(), server.fences.end(),
                     [](const SharedServer::Fence& fence) { return fence.cas > 0; });
}

}  // namespace

void FenceKeeper::on_taken(const layout::TakenFence& fence) {
  for (auto& [address, job] : jobs_) {
    if (job.ticket == fence.ticket) {
      job.result = fence;
    }
  }
}

void FenceKeeper::on_renumbered(const std::string& address, std::uint64_t run,
                                std::uint64_t count) {
  auto& known = renumbered_[address];
  known = {run, known.first == run ? std::max(known.second, count) : count};
}

bool FenceKeeper::lacks_fence(const Document& document, const std::string& address,
                              Epoch through) const {
  const auto& all_gains = situation_.fleet.facts().gains;
  const auto gains = all_gains.find(address);
  if (gains == all_gains.end()) {
    return false;
  }
  const auto first_unfenced = gains->second.upper_bound(document.fenced_through(address));
  return first_unfenced != gains->second.end() && *first_unfenced <= through;
}

FenceKeeper::Purpose FenceKeeper::purpose_for(const Document& document, const std::string& address,
                                              Epoch confirmed) {
  Purpose purpose{.epoch = lacks_fence(document, address, confirmed) ? confirmed : 0};
  const auto found = document.servers.find(address);
  if (found == document.servers.end()) {
    return purpose;
  }
  const SharedServer& server = found->second;
  // A frozen server applies writes when it thaws, so only the time in which it answers counts.
  if (server.orphaned != 0 && server.announced == 0 &&
      situation_.has_come(std::max(situation_.seen(server.orphaned), up_since_.at(address)) +
                          situation_.settings.late_window)) {
    purpose.orphaned = server.orphaned;
  }
  const auto [run, count] = renumbered_[address];
  if (run == server.run && count > server.renumbered && has_numbers(server)) {
    purpose.renumbered = count;
  }
  return purpose;
}

void FenceKeeper::apply(const Job& job, SharedServer& server) {
  const layout::TakenFence& taken = job.result.value();
  const std::uint64_t cas = taken.cas.value();
  if (!has_numbers(server) || job.purpose.renumbered != 0) {
    server.renumbered = std::max({server.renumbered, job.purpose.renumbered, taken.renumbered});
  }
  server.run = taken.run;
  if (job.purpose.renumbered != 0) {
    const auto raise = [&](std::uint64_t& number) {
      number = number > 0 ? std::max(number, cas) : 0;
    };
    raise(server.floor);
    raise(server.soft);
    for (SharedServer::Fence& fence : server.fences) {
      raise(fence.cas);
    }
  }
  if (job.purpose.epoch != 0) {
    server.fences.push_back({job.purpose.epoch, taken.holds_nothing_old ? 0 : cas});
  }
  if (job.purpose.orphaned != 0) {
    std::uint64_t& fence = server.distrusted ? server.floor : server.soft;
    fence = std::max(fence, cas);
    server.orphaned = 0;
  }
}

bool FenceKeeper::amend(Document& next, Epoch confirmed) {
  const auto is_gone = [&](const auto& entry) {
    return !situation_.addresses.contains(entry.first) || !situation_.fleet.is_up(entry.first);
  };
  std::erase_if(jobs_, is_gone);
  std::erase_if(up_since_, is_gone);
  std::erase_if(renumbered_,
                [&](const auto& one) { return !situation_.addresses.contains(one.first); });

  bool on_its_way = false;
  for (const auto& [address, id] : situation_.addresses) {
    if (!situation_.fleet.is_up(address)) {
      continue;
    }
    up_since_.try_emplace(address, situation_.now);
    const Purpose purpose = purpose_for(next, address, confirmed);
    if (purpose == Purpose()) {
      jobs_.erase(address);
      continue;
    }
    Job& job = jobs_[address];
    const auto known = next.servers.find(address);
    const std::uint64_t run = known == next.servers.end() ? 0 : known->second.run;
    const bool failed = job.result && (!job.result->cas || (run != 0 && run != job.result->run));
    if (job.purpose != purpose ||
        (failed && situation_.has_come(job.ordered_at + situation_.settings.lease))) {
      job = {purpose, ++last_ticket_, situation_.now};
    }
    if (!job.result) {
      on_its_way = on_its_way || purpose.epoch != 0;
    } else if (!failed) {
      SharedServer& server = next.servers[address];
      apply(job, server);
      server.soft_epoch = purpose.orphaned != 0 ? next.steps.back().epoch : server.soft_epoch;
    }
  }
  return on_its_way;
}

std::vector<layout::FenceOrder> FenceKeeper::orders() const {
  std::vector<layout::FenceOrder> orders;
  for (const auto& [address, job] : jobs_) {
    if (const auto id = situation_.addresses.find(address);
        !job.result && id != situation_.addresses.end()) {
      orders.push_back({id->second, job.ticket});
    }
  }
  std::sort(orders.begin(), orders.end(),
            [](const auto& a, const auto& b) { return a.ticket < b.ticket; });
  return orders;
}

}  // namespace gyre::coordination
