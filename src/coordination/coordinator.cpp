#include "coordination/coordinator.h"

#include <algorithm>
#include <utility>

namespace gyre::coordination {
namespace {

using std::chrono::microseconds;
using std::chrono::milliseconds;

bool differs(Document& next, const Document& document) {
  const std::uint64_t serial = std::exchange(next.serial, document.serial);
  const bool changed = next != document;
  next.serial = serial;
  return changed;
}

}  // namespace

Coordinator::Coordinator(const Settings& settings, Self self, layout::Fleet& fleet, Publish publish)
    : situation_(settings, std::move(self), fleet),
      fences_(situation_),
      workers_(situation_, fences_),
      proposals_(situation_),
      layout_keeper_(situation_),
      steward_(situation_, fences_),
      publish_(std::move(publish)),
      turn_(static_cast<unsigned>(situation_.random.below(1000))) {}

Result<void> Coordinator::set_file(std::vector<ClusterOptions> clusters, bool starting,
                                   TimePoint now) {
  situation_.now = now;
  Result<void> done = proposals_.set_file(std::move(clusters), starting);
  if (done && (done = follow())) {
    publish();
  }
  if (done && lease_.out_of_touch && !starting && proposals_.file_is_pending()) {
    situation_.tell(Event::Kind::warning,
                    "the new list of servers waits until the coordination store is back");
  }
  return done;
}

void Coordinator::set_found(const std::string& cluster, const std::vector<Server>& servers,
                            TimePoint now) {
  situation_.now = now;
  proposals_.set_found(cluster, servers);
  if (situation_.document.serial == 0 && follow()) {
    publish();
  }
}

// Deciding a call.

Record Coordinator::make_record() const {
  const Document& document = situation_.document;
  Record record{situation_.self.host, situation_.self.pid, GYRE_VERSION};
  record.lease = situation_.settings.lease;
  record.file = proposals_.digest();
  record.owes = workers_.debts();
  if (document.serial == 0) {
    return record;
  }
  record.unwanted = situation_.fleet.unwanted();
  record.not_found = proposals_.not_found();
  // It is written only when that tells somebody something.
  const std::uint64_t confirmed = std::min(workers_.confirmed(), document.serial);
  record.confirmed = record_ && record_->confirmed >= document.last_announced() &&
                             record_->confirmed <= document.serial
                         ? record_->confirmed
                         : confirmed;
  for (const layout::Step& step : document.steps) {
    record.layout = step.announced <= confirmed ? step.epoch : record.layout;
  }
  return record;
}

// The records are gone too, so nobody may be left to repay what was owed.
Document Coordinator::refilled() {
  Document next = situation_.document;
  next.refilled_from =
      next.refill != 0 && next.refilled_from != 0 ? next.refilled_from : next.serial;
  next.serial = std::max(next.serial, serial_in_store_) + 1;
  next.refill = situation_.new_id();
  for (auto& [address, server] : next.servers) {
    server.orphaned = server.owed ? next.serial : 0;
    server.clearing = false;
  }
  return next;
}

bool Coordinator::waits_for_settlement() const {
  const auto& servers = situation_.document.servers;
  return record_ && std::any_of(record_->owes.begin(), record_->owes.end(), [&](const auto& debt) {
           const auto found = servers.find(debt.first);
           return found != servers.end() && found->second.announced != 0;
         });
}

bool Coordinator::may_act_as_steward() {
  const std::string& steward = situation_.document.steward;
  const std::vector<Member>& members = situation_.members;
  if (steward == situation_.self.id || waits_for_settlement()) {
    return true;
  }
  duty_since_ = std::min(duty_since_, situation_.now);
  const bool has_gone = situation_.has_fresh_list() &&
                        std::none_of(members.begin(), members.end(), [&](const Member& one) {
                          return one.alive && one.id == steward;
                        });
  const Duration patience = has_gone ? Duration::zero() : situation_.settings.lease / 2;
  return situation_.has_come(duty_since_ + patience + microseconds(turn_) * members.size());
}

void Coordinator::plan_write(Call& call) {
  const Document& document = situation_.document;
  if (stored_ == Stored::nothing_or_older) {
    const bool refills = document.serial > 0 && situation_.settings.safeguards.refill_the_store;
    call.document = refills ? refilled() : proposals_.first_document();
  }
  if (stored_ != Stored::ours) {
    return;
  }
  Document next = document;
  ++next.serial;
  workers_.amend(next);
  proposals_.amend(next);
  if ((call.own_changes = differs(next, document))) {
    call.document = std::move(next);
    return;
  }
  proposals_.on_stored();

  steward_.amend(next);
  layout_keeper_.amend(next);
  if (situation_.has_fresh_list() && document.settled == next.steps.back().epoch) {
    proposals_.remove_those_nobody_finds(next);
  }
  const bool changed = differs(next, document);
  const std::vector<std::string> idle_dead = steward_.to_forget(false);
  if (!changed && idle_dead.empty()) {
    duty_since_ = never;
  } else if (may_act_as_steward()) {
    to_forget_.insert(to_forget_.end(), idle_dead.begin(), idle_dead.end());
    if (changed) {
      call.document = std::move(next);
      call.settles_estates = steward_.to_forget(true);
    }
  }
}

// A list costs as much as there are processes, so all but the steward share ten lists in each
// lease.
TimePoint Coordinator::list_due() const {
  const Document& document = situation_.document;
  const Duration lease = situation_.settings.lease;
  const auto count = static_cast<int>(situation_.members.size());
  const std::uint64_t announced = document.last_announced();
  if (document.steward == situation_.self.id) {
    const bool any_owed = std::any_of(document.servers.begin(), document.servers.end(),
                                      [](const auto& entry) { return entry.second.owed; });
    const Duration waited = listed_at_ - changed_at_;
    return listed_at_ + (announced != 0
                             ? std::clamp<Duration>(waited / 4, milliseconds(1), lease / 40) +
                                   microseconds(50) * count
                         : any_owed ? lease / 4
                                    : lease);
  }
  // The steward may have stopped, and writes are waiting.
  const TimePoint overdue =
      situation_.seen(announced) + Settings::wait_for(lease) + microseconds(turn_) * count;
  return std::min(listed_at_ + std::max(lease, lease * count / 10),
                  waits_for_settlement() && (listed_at_ < overdue || !situation_.has_fresh_list())
                      ? std::max(overdue, listed_at_ + lease / 40)
                      : never);
}

std::optional<StoreRequest> Coordinator::next_call(TimePoint now) {
  const Settings& settings = situation_.settings;
  situation_.now = now;
  situation_.wake = never;
  if (lease_.out_of_touch) {
    proposals_.fail({Errc::unavailable,
                     "the layout is in the coordination store, which is out of reach: " + error_});
    if (situation_.has_come(lease_.until) && std::exchange(said_in_touch_, false) != false) {
      situation_.tell(Event::Kind::warning, "out of touch with the coordination store; " + error_);
    }
  }
  const bool renewal_due = situation_.has_come(sent_at_ + settings.renew_after());
  if (lease_.out_of_touch && !renewal_due) {
    return std::nullopt;
  }

  Call call{.sent_at = now};
  if (Record record = make_record(); record != record_) {
    call.record = std::move(record);
  } else {
    workers_.on_recorded(record);
  }
  plan_write(call);
  publish();

  const bool is_steward = call.document || situation_.document.steward == situation_.self.id;
  call.lists = situation_.has_come(list_due()) || stored_ != Stored::ours || call.document ||
               (call.record && is_steward) || !to_forget_.empty() ||
               (proposals_.file_is_pending() && !situation_.has_fresh_list());
  if (!call.lists && !call.record && !renewal_due && !hinted_ && failures_in_a_row_ == 0) {
    return std::nullopt;
  }

  StoreRequest request{.known_version = version_, .list = call.lists};
  if (call.record) {
    request.record = encode(*call.record);
  }
  if (call.document) {
    call.document->steward = situation_.self.id;
    request.document = encode(*call.document);
  }
  to_forget_.resize(std::min<std::size_t>(to_forget_.size(), 64));
  request.forget = std::exchange(to_forget_, {});
  request.timeout = settings.call_timeout();
  hinted_ = false;
  sent_at_ = now;
  ++calls_;
  call_ = std::move(call);
  return request;
}

}  // namespace gyre::coordination
