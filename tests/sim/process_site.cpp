// The part of `Process` that deals with a store, and the faults that befall a whole process.

#include <stdexcept>

#include "sim/process.h"

namespace gyre::sim {

void Process::join(const Membership& membership) {
  store_ = &membership.store;
  id_ = membership.id;
  clock_rate_ = membership.clock_rate;
  coordinator_.emplace(membership.settings,
                       coordination::Self{id_, "host", 1, scheduler_.random.next(),
                                          [this] { return scheduler_.unix_time(); }},
                       fleet_, [this](const layout::Lease& lease) { publish(lease); });
  store_->watch(id_, [this] {
    side_->run([this] {
      coordinator_->on_hint();
      run_coordinator();
    });
  });
}

TimePoint Process::now() const {
  const std::chrono::duration<double, std::nano> passed = scheduler_.now() - born_;
  return born_ + std::chrono::floor<Duration>(passed * clock_rate_);
}

TimePoint Process::true_time_of(TimePoint own) const {
  if (own == never || own <= now()) {
    return own == never ? never : scheduler_.now();
  }
  const std::chrono::duration<double, std::nano> passed = own - born_;
  return born_ + std::chrono::ceil<Duration>(passed / clock_rate_) +
         Duration(clock_rate_ == 1 ? 0 : 2);
}

void Process::on_news(layout::WorkerNews news) {
  later(std::chrono::microseconds(100), [this, news = std::move(news)] {
    coordinator_->on_news(news);
    run_coordinator();
  });
}

void Process::run_coordinator() {
  if (!coordinator_ || in_a_call_) {
    return;
  }
  runs_at_once_ = now() - ran_at_ < std::chrono::milliseconds(100) ? runs_at_once_ + 1 : 0;
  ran_at_ = runs_at_once_ == 0 ? now() : ran_at_;
  if (runs_at_once_ > 5000) {
    throw std::logic_error("the coordinator spins");
  }
  const std::optional<coordination::StoreRequest> request = coordinator_->next_call(now());
  for (Event& event : coordinator_->take_events()) {
    scheduler_.trace([&] { return "! " + id_ + ": " + event.detail; });
    events.push_back(std::move(event));
  }
  schedule_fleet();
  if (request) {
    in_a_call_ = true;
    store_->call(id_, side_, *request, [this](const Result<coordination::StoreReply>& reply) {
      side_->run([this, reply] {
        in_a_call_ = false;
        coordinator_->on_reply(reply, now());
        run_coordinator();
      });
    });
  } else if (const TimePoint due = true_time_of(coordinator_->next_deadline());
             due < coordinator_due_) {
    later((coordinator_due_ = due) - scheduler_.now(), [this, due] {
      if (coordinator_due_ == due) {
        coordinator_due_ = never;
        run_coordinator();
      }
    });
  }
}

void Process::pause(Duration span, unsigned after_sends) {
  scheduler_.trace(
      [&] { return "! " + id_ + " pauses after " + std::to_string(after_sends) + " sends"; });
  side_->paused = after_sends == 0;
  side_->sends_until_pause = after_sends;
  scheduler_.after(span, [this] {
    if (!crashed_) {
      scheduler_.trace([&] { return "! " + id_ + " resumes"; });
      side_->resume();
      heal_wires();
    }
  });
}

void Process::cut(const Host& host, bool outward, bool inward) {
  scheduler_.trace([&] {
    return "! " + id_ + (inward ? " <" : " ") + (outward ? "x> " : "x ") + host.server.address;
  });
  outward ? (void)side_->unreached.insert(&host) : void();
  inward ? (void)side_->unheard.insert(&host) : void();
}

void Process::heal() {
  scheduler_.trace([&] { return "! " + id_ + " is healed"; });
  side_->unreached.clear();
  side_->unheard.clear();
  side_->cut_off_from_store = false;
  heal_wires();
}

void Process::heal_wires() {
  for (const auto& host : hosts_) {
    host->let_flow();
  }
}

}  // namespace gyre::sim
