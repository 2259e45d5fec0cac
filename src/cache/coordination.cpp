#include "cache/coordination.h"

#include <unistd.h>

#include <array>
#include <cinttypes>
#include <cstdio>
#include <utility>

#include "base/pausing.h"
#include "net/entropy.h"
#include "net/thread.h"

namespace gyre {
namespace {

/// Enough to write the record, and to read and write the document.
constexpr int calls_to_leave = 4;

coordination::Self this_process() {
  std::array<char, 17> id{};
  std::snprintf(id.data(), id.size(), "%016" PRIx64, net::random_number());
  std::array<char, 256> host{};
  gethostname(host.data(), host.size() - 1);
  return {id.data(), host.data(), static_cast<std::uint64_t>(getpid()), net::random_number(), [] {
            return std::chrono::system_clock::now().time_since_epoch() / std::chrono::seconds(1);
          }};
}

}  // namespace

Coordination::Coordination(const Options& options, Surroundings surroundings,
                           const coordination::Self& self)
    : options_(options.coordination.value()),
      surroundings_(std::move(surroundings)),
      coordinator_(coordination::Settings(options), self, surroundings_.fleet,
                   surroundings_.publish),
      news_(options.threads) {}

Result<std::unique_ptr<Coordination>> Coordination::open(const Options& options,
                                                         Surroundings surroundings) {
  coordination::Self self = this_process();
  self.store += ", " + store::describe(options.coordination.value());
  std::unique_ptr<Coordination> made(new Coordination(options, std::move(surroundings), self));
  Result<std::unique_ptr<store::Store>> store =
      store::open(made->options_, self.id, [owner = made.get()] {
        const std::lock_guard lock(owner->mutex_);
        owner->hinted_ = true;
        ++owner->nudges_;
        owner->nudged_.notify_one();
      });
  if (!store) {
    return store.error();
  }
  made->store_ = std::move(*store);
  return made;
}

Coordination::~Coordination() { leave(); }

Result<void> Coordination::start() {
  Result<std::thread> thread = net::start_thread("gyre-store", [this] { run(); });
  if (!thread) {
    return thread.error();
  }
  thread_ = std::move(*thread);
  return {};
}

bool Coordination::leave() {
  if (!thread_.joinable()) {
    return false;
  }
  {
    const std::lock_guard lock(mutex_);
    leaving_ = true;
  }
  nudge();
  thread_.join();

  std::unique_lock lock(surroundings_.fleet_mutex);
  coordinator_.proposals().fail({Errc::closed, "the cache is closed"});
  const bool stored = coordinator_.debts_are_stored() && !coordinator_.out_of_touch();
  const bool keep_record = coordinator_.has_debts();
  surroundings_.after_work();
  lock.unlock();
  store_->leave(keep_record, Duration(options_.lease) / (stored ? 4 : 20));
  return stored;
}

void Coordination::on_news(layout::WorkerNews news) {
  {
    const std::lock_guard lock(mutex_);
    std::optional<layout::WorkerNews>& latest = news_[news.worker];
    if (latest) {
      news.fences.insert(news.fences.end(), latest->fences.begin(), latest->fences.end());
    }
    latest = std::move(news);
  }
  nudge();
}

void Coordination::nudge() {
  const std::lock_guard lock(mutex_);
  ++nudges_;
  nudged_.notify_one();
}

std::optional<TimePoint> Coordination::work() {
  // On a busy host each pause can take milliseconds, and the lease is running.
  const Pausing pausing(surroundings_.used, Clock::now() + options_.lease / 20);
  std::unique_lock fleet_lock(surroundings_.fleet_mutex);
  {
    const std::lock_guard lock(mutex_);
    for (std::optional<layout::WorkerNews>& news : news_) {
      if (news) {
        coordinator_.on_news(*std::exchange(news, std::nullopt));
      }
    }
    if (std::exchange(hinted_, false)) {
      coordinator_.on_hint();
    }
  }
  surroundings_.before_work();
  surroundings_.fleet.tick(Clock::now());
  const std::optional<coordination::StoreRequest> request = coordinator_.next_call(Clock::now());
  if (request) {
    fleet_lock.unlock();
    const Result<coordination::StoreReply> reply = store_->call(*request);
    fleet_lock.lock();
    coordinator_.on_reply(reply, Clock::now());
  }
  surroundings_.after_work();
  return request ? std::nullopt
                 : std::optional(
                       std::min(coordinator_.next_deadline(), surroundings_.fleet.next_deadline()));
}

void Coordination::run() {
  std::unique_lock lock(mutex_);
  while (!leaving_) {
    const std::uint64_t seen = nudges_;
    lock.unlock();
    const std::optional<TimePoint> due = work();
    lock.lock();
    if (due) {
      nudged_.wait_until(lock, std::clamp(*due, TimePoint(), Clock::now() + options_.lease),
                         [&] { return nudges_ != seen; });
    }
  }
  lock.unlock();
  for (int calls = 0; calls < calls_to_leave && !work(); ++calls) {
  }
}

void Coordination::describe(Status& status) const {
  CoordinationStatus& own = status.coordination.emplace(coordinator_.status(Clock::now()));
  own.store = store::describe(options_);
  own.name = options_.name;
  const bool lost = coordinator_.is_lost(Clock::now());
  own.refusing = lost && options_.when_lost == WhenLost::refuse;
  coordinator_.describe(status.clusters);
  if (!lost || own.refusing) {
    status.promise = Promise::site;
  }
}

}  // namespace gyre
