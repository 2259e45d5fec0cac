#include "coordination/workers.h"

#include <algorithm>

namespace gyre::coordination {
namespace {

using layout::Debt;

void amend_run(const layout::ServerNote& note, layout::SharedServer& server, std::uint64_t serial) {
  if (server.run != note.run && server.run != note.follows_run && server.run != 0) {
    return;
  }
  if (server.run != note.run && server.run != 0) {
    server.renumbered = note.renumbered;
    // The new run began empty, or the note's floor hides all that it had.
    if (!note.keeps_numbers) {
      server.floor = server.soft = 0;
      for (layout::SharedServer::Fence& fence : server.fences) {
        fence.cas = 0;
      }
    }
  }
  server.run = note.run;
  if (note.floor > server.floor) {
    server.floor = note.floor;
    server.announced = serial;
  }
}

}  // namespace

Workers::Workers(Situation& situation, FenceKeeper& fences)
    : situation_(situation),
      fences_(fences),
      latest_(situation.settings.workers),
      recorded_(latest_.size()),
      handed_over_(latest_.size()),
      in_hand_(latest_.size()) {}

void Workers::on_news(const layout::WorkerNews& news) {
  Latest& latest = latest_[news.worker] = {news.number, news.confirmed};
  for (const layout::ServerNote& note : news.notes) {
    const std::string& address = situation_.fleet.address_of(note.server);
    latest.notes[address] = note;
    if (note.renumbered != 0) {
      fences_.on_renumbered(address, note.run, note.renumbered);
    }
  }
  for (const layout::TakenFence& fence : news.fences) {
    fences_.on_taken(fence);
  }
}

std::uint64_t Workers::confirmed() const {
  std::uint64_t serial = ~std::uint64_t{0};
  for (const Latest& latest : latest_) {
    serial = std::min(serial, latest.confirmed);
  }
  return serial;
}

std::map<std::string, Debt> Workers::debts() const {
  std::map<std::string, Debt> debts;
  for (const Latest& latest : latest_) {
    for (const auto& [address, note] : latest.notes) {
      if (note.debt != Debt::none) {
        debts[address] = std::max(debts[address], note.debt);
      }
    }
  }
  return debts;
}

void Workers::amend(Document& next) {
  in_hand_ = handed_over_;
  for (std::size_t worker = 0; worker < latest_.size(); ++worker) {
    for (const auto& [address, note] : latest_[worker].notes) {
      if (!situation_.addresses.contains(address)) {
        continue;
      }
      if (note.debt != Debt::none) {
        next.mark_owed(address, note.debt);
      }
      if (note.abandoned > handed_over_[worker]) {
        next.servers[address].orphaned = next.serial;
        in_hand_[worker] = latest_[worker].number;
      }
      if (note.run != 0) {
        amend_run(note, next.servers[address], next.serial);
      }
    }
  }
}

void Workers::on_recorded(const Record& record) {
  for (std::size_t worker = 0; worker < latest_.size(); ++worker) {
    bool owes = false;
    bool covered = true;
    for (const auto& [address, note] : latest_[worker].notes) {
      const auto found = record.owes.find(address);
      owes = owes || note.debt != Debt::none;
      covered = covered && note.debt <= (found == record.owes.end() ? Debt::none : found->second);
    }
    recorded_[worker] = owes && covered ? latest_[worker].number : recorded_[worker];
  }
}

}  // namespace gyre::coordination
