#include "cache/controller.h"

#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <set>
#include <utility>

#include "base/pausing.h"
#include "cache/coordination.h"
#include "net/server_link.h"
#include "net/thread.h"
#include "server/settings.h"

namespace gyre {
namespace {

/// Beyond this, only the latest report of each worker on each server is kept.
constexpr std::size_t max_queued_reports = 65536;

constexpr Duration longest_start = std::chrono::seconds(10);

void keep_latest(std::vector<layout::ServerReport>& reports) {
  std::map<std::pair<layout::ServerId, unsigned>, layout::ServerReport> latest;
  for (layout::ServerReport& report : reports) {
    const std::pair key(report.server, report.worker);
    latest[key] = std::move(report);
  }
  reports.clear();
  for (auto& [key, report] : latest) {
    reports.push_back(std::move(report));
  }
}

}  // namespace

Controller::Controller(const Options& options, net::NameService& names,
                       layout::Fleet::Publish publish)
    : names_(names),
      publish_(std::move(publish)),
      on_event_(options.on_event),
      name_wait_(server::Settings(options).deadline),
      fleet_(options, net::ServerSecurity::of, [this](const auto& made) { on_topology(made); }),
      topology_(std::make_shared<layout::Topology>()) {}

Controller::~Controller() {
  join();
  leave();
}

Result<void> Controller::coordinate(const Options& options,
                                    std::function<void(const layout::Lease&)> publish) {
  const auto after_work = [this] {
    stepped_.notify_all();
    if (names_stale_ || fleet_.has_events() || coordination_->coordinator().has_events()) {
      nudge();
    }
  };
  Result<std::unique_ptr<Coordination>> opened = Coordination::open(
      options,
      {fleet_, fleet_mutex_, used_, std::move(publish), [this] { take_reports(); }, after_work});
  if (!opened) {
    return opened.error();
  }
  coordination_ = std::move(*opened);
  lease_ = options.coordination.value().lease;
  return {};
}

bool Controller::leave() { return coordination_ && coordination_->leave(); }

void Controller::on_news(layout::WorkerNews news) { coordination_->on_news(std::move(news)); }

Result<void> Controller::start() {
  if (Result<void> started = coordination_ ? coordination_->start() : Result<void>(); !started) {
    return started;
  }
  sharing_wait_ = 2 * lease_;
  // Until the stored steps have been replayed, requests could only go by this process's own file.
  if (coordination_) {
    std::unique_lock lock(fleet_mutex_);
    stepped_.wait_for(lock, longest_start,
                      [&] { return coordination_->coordinator().has_started(); });
  }
  Result<std::thread> thread = net::start_thread("gyre-control", [this] { run(); });
  if (!thread) {
    return thread.error();
  }
  thread_ = std::move(*thread);
  return {};
}

void Controller::stop() {
  {
    const std::lock_guard lock(fleet_mutex_);
    stopping_ = true;
  }
  stepped_.notify_all();
  nudge();
}

void Controller::join() {
  stop();
  if (thread_.joinable()) {
    thread_.join();
  }
}

// Under the lock, so that a change made as "unused" has reached the workers before any request.
void Controller::mark_used_slowly() {
  const std::lock_guard lock(fleet_mutex_);
  fleet_.mark_used();
  used_.store(true, std::memory_order_release);
}

template <typename Change>
Result<void> Controller::change(Change apply) {
  const std::lock_guard lock(fleet_mutex_);
  if (stopping_) {
    return Error{Errc::closed, "the cache is closed"};
  }
  const Pausing pausing(used_);
  Result<void> done = apply(Clock::now());
  nudge();
  if (coordination_) {
    coordination_->nudge();
  }
  return done;
}

Result<void> Controller::share_file(std::vector<ClusterOptions> clusters, bool starting,
                                    TimePoint now) {
  return coordination_->coordinator().set_file(std::move(clusters), starting, now);
}

// Without the store, the file waits for it and the caller does not.
void Controller::await_sharing() {
  if (coordination_) {
    coordination::Coordinator& coordinator = coordination_->coordinator();
    std::unique_lock lock(fleet_mutex_);
    stepped_.wait_for(lock, sharing_wait_, [&] {
      return stopping_ || coordinator.out_of_touch() || !coordinator.proposals().file_is_pending();
    });
  }
}

// A cluster that began without servers would fail the first calls.
void Controller::await_names(const std::vector<ClusterOptions>& clusters) {
  const TimePoint limit = Clock::now() + name_wait_;
  for (const ClusterOptions& cluster : clusters) {
    const Result<Address> service = parse_address(cluster.servers_dns);
    while (service && service->path.empty()) {
      std::unique_lock lock(mutex_);
      const std::uint64_t seen = nudges_;
      lock.unlock();
      const net::NameService::Answer answer = names_.look_up(service->host);
      lock.lock();
      if (!answer.addresses.empty() || !answer.error.empty() ||
          !nudged_.wait_until(lock, limit, [&] { return nudges_ != seen; })) {
        break;
      }
    }
  }
}

Result<void> Controller::fill_from_dns(ClusterOptions& cluster, Discoveries& discoveries) {
  if (cluster.servers_dns.empty()) {
    return {};
  }
  const Result<Address> service = parse_address(cluster.servers_dns);
  if (!service) {
    return service.error();
  }
  if (!service->path.empty() || !cluster.servers.empty()) {
    return Error{Errc::invalid_argument, "cluster '" + cluster.name +
                                             "': servers_dns must be host:port, and takes the "
                                             "place of servers"};
  }
  Discovery discovery(*service, cluster.dns_grace, cluster.ramp);
  if (const auto earlier = discoveries_.find(cluster.name); earlier != discoveries_.end()) {
    discovery.inherit(earlier->second);
  }
  discovery.update(names_.look_up(service->host).addresses, Clock::now());
  cluster.servers = discovery.servers();
  discoveries.insert_or_assign(cluster.name, std::move(discovery));
  return {};
}

Result<void> Controller::add_cluster(ClusterOptions cluster) {
  await_names({cluster});
  Result<void> added = change([&](TimePoint now) {
    Discoveries next = discoveries_;
    Result<void> done = fill_from_dns(cluster, next);
    if (done && coordination_) {
      std::vector<ClusterOptions> file = coordination_->coordinator().proposals().file();
      file.push_back(std::move(cluster));
      done = share_file(std::move(file), !used_, now);
    } else if (done) {
      done = fleet_.add_cluster(std::move(cluster), now);
    }
    if (done) {
      discoveries_ = std::move(next);
    }
    return done;
  });
  await_sharing();
  return added;
}

Result<void> Controller::set_capacity(std::string_view cluster, const Server& server,
                                      Duration ramp) {
  if (!coordination_) {
    return change([&](TimePoint now) {
      return fleet_.set_capacity(cluster, {&server, 1}, ramp, now);
    });
  }
  std::optional<Result<void>> outcome;
  Result<void> asked = change([&](TimePoint /*now*/) {
    coordination_->coordinator().proposals().set_capacity(
        std::string(cluster), server, ramp, [&](Result<void> done) { outcome = std::move(done); });
    return Result<void>();
  });
  if (!asked) {
    return asked;
  }
  // It ends within two calls to a store that fails, and when the cache closes.
  std::unique_lock lock(fleet_mutex_);
  stepped_.wait(lock, [&] { return outcome.has_value(); });
  return outcome.value();
}

Result<void> Controller::reconfigure(std::vector<ClusterOptions> clusters) {
  await_names(clusters);
  Result<void> changed = change([&](TimePoint now) {
    Discoveries next;
    for (ClusterOptions& cluster : clusters) {
      if (Result<void> filled = fill_from_dns(cluster, next); !filled) {
        return filled;
      }
    }
    Result<void> done = coordination_ ? share_file(std::move(clusters), false, now)
                                      : fleet_.reconfigure(clusters, now);
    if (done) {
      discoveries_ = std::move(next);
    }
    return done;
  });
  await_sharing();
  return changed;
}

bool Controller::wait_until_settled(Duration limit) {
  std::unique_lock lock(fleet_mutex_);
  const auto settled = [&] {
    return fleet_.settled() && (!coordination_ || coordination_->coordinator().has_started());
  };
  stepped_.wait_for(lock, limit, [&] { return stopping_ || settled(); });
  return settled();
}

void Controller::describe(Status& status) {
  const std::lock_guard lock(fleet_mutex_);
  take_reports();
  fleet_.describe(status);
  if (coordination_) {
    coordination_->describe(status);
  }
}

std::vector<std::string> Controller::old_for_a_restart() const {
  const std::lock_guard lock(fleet_mutex_);
  return fleet_.old_for_a_restart();
}

// Under `fleet_mutex_`, so that reports reach the fleet in order whoever takes them.
void Controller::take_reports() {
  std::unique_lock lock(mutex_);
  std::vector<layout::ServerReport> reports = std::exchange(reports_, {});
  lock.unlock();
  for (layout::ServerReport& report : reports) {
    fleet_.on_report(std::move(report), Clock::now());
  }
}

std::shared_ptr<const layout::Topology> Controller::topology() const {
  const std::lock_guard lock(mutex_);
  return topology_;
}

void Controller::on_topology(const std::shared_ptr<const layout::Topology>& topology) {
  if (!coordination_) {
    publish_(topology);
  }
  names_stale_ = true;
  std::shared_ptr<const layout::Topology> old = topology;
  const std::lock_guard lock(mutex_);
  topology_.swap(old);
}

void Controller::on_report(layout::ServerReport report) {
  {
    const std::lock_guard lock(mutex_);
    if (reports_.size() == reports_.capacity() && reports_.size() >= max_queued_reports) {
      keep_latest(reports_);
    }
    reports_.push_back(std::move(report));
  }
  if (coordination_) {
    coordination_->nudge();
  }
  nudge();
}

void Controller::nudge() {
  const std::lock_guard lock(mutex_);
  ++nudges_;
  nudged_.notify_all();
}

void Controller::run() {
  // Building a table should yield to requests. Linux keeps this setting per thread.
  const auto self = static_cast<id_t>(gettid());
  setpriority(PRIO_PROCESS, self, getpriority(PRIO_PROCESS, self) + 5);

  std::unique_lock lock(mutex_);
  while (!stopping_) {
    const std::uint64_t seen = nudges_;
    lock.unlock();
    std::vector<Event> events;
    const TimePoint began = Clock::now();
    const TimePoint due = step(events);
    const TimePoint ended = Clock::now();
    for (const Event& event : events) {
      if (on_event_) {
        on_event_(event);
      }
    }
    lock.lock();
    // Resting as long as it worked merges the steps of a fast ramp, and leaves half a core free.
    const TimePoint wake =
        std::clamp(due, ended + (ended - began), ended + (ended - began) + std::chrono::hours(1));
    nudged_.wait_until(lock, wake, [&] { return nudges_ != seen; });
  }
}

TimePoint Controller::step(std::vector<Event>& events) {
  const std::lock_guard lock(fleet_mutex_);
  if (stopping_) {
    return never;
  }
  const Pausing pausing(used_);
  take_reports();
  const TimePoint now = Clock::now();
  const TimePoint discovery_due = discover(now, events);
  fleet_.tick(now);
  for (Event& event : fleet_.take_events()) {
    events.push_back(std::move(event));
  }
  for (Event& event :
       coordination_ ? coordination_->coordinator().take_events() : std::vector<Event>()) {
    events.push_back(std::move(event));
  }
  if (std::exchange(names_stale_, false)) {
    std::set<std::string> hosts;
    for (const layout::Endpoint& endpoint : topology()->servers) {
      hosts.insert(parse_address(endpoint.address)->host);
    }
    for (const auto& [cluster, discovery] : discoveries_) {
      hosts.insert(discovery.service().host);
    }
    names_.forget_all_but(hosts);
  }
  stepped_.notify_all();
  return std::min(discovery_due, fleet_.next_deadline());
}

TimePoint Controller::discover(TimePoint now, std::vector<Event>& events) {
  TimePoint due = never;
  for (auto& [cluster, discovery] : discoveries_) {
    const net::NameService::Answer answer = names_.look_up(discovery.service().host);
    if (std::exchange(discovery.reported_error, answer.error) != answer.error &&
        !answer.error.empty()) {
      events.push_back(
          {Event::Kind::warning, cluster, {}, answer.error + "; its servers are kept"});
    }
    const Duration ramp = discovery.servers().empty() ? Duration::zero() : discovery.ramp();
    const std::vector<Server> changes = discovery.update(answer.addresses, now);
    if (!changes.empty() && coordination_) {
      coordination_->coordinator().set_found(cluster, discovery.servers(), now);
      coordination_->nudge();
    } else if (!changes.empty() && !fleet_.set_capacity(cluster, changes, ramp, now)) {
      // One that cannot be made, such as the removal of a server that is gone, must stop no other.
      for (const Server& server : changes) {
        const Result<void> done = fleet_.set_capacity(cluster, {&server, 1}, ramp, now);
        if (!done && server.capacity > 0) {
          events.push_back({Event::Kind::warning, cluster, server.address, done.error().message});
        }
      }
    }
    due = std::min(due, discovery.next_deadline());
  }
  return due;
}

}  // namespace gyre
