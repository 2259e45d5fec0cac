#include "routing/router.h"

#include <algorithm>
#include <array>
#include <utility>

namespace gyre::routing {

Router::Router(const Settings& settings, unsigned worker, Network& network, ReportSink& reports,
               std::uint64_t seed)
    : context_(settings, worker, network, reports, seed),
      copier_(context_),
      reader_(context_, copier_),
      writer_(context_, copier_) {}

void Router::adopt(std::shared_ptr<const Topology> topology) {
  auto& backends = context_.backends;
  // First, since this can set off requests, which must not see a topology half adopted.
  for (const Endpoint& endpoint : topology->servers) {
    if (endpoint.id < backends.size() && backends[endpoint.id]) {
      backends[endpoint.id]->end_retirement();
    }
  }
  context_.topology = std::move(topology);
  std::vector<bool> listed(backends.size());
  for (const Endpoint& endpoint : context_.topology->servers) {
    if (endpoint.id >= backends.size()) {
      backends.resize(endpoint.id + 1U);
      listed.resize(endpoint.id + 1U);
    }
    if (!backends[endpoint.id]) {
      backends[endpoint.id] = std::make_unique<Backend>(context_);
    }
    listed[endpoint.id] = true;
    backends[endpoint.id]->serve(endpoint);
  }
  for (std::size_t id = 0; id < backends.size(); ++id) {
    if (!listed[id] && backends[id] && backends[id]->in_service()) {
      backends[id]->retire();
    }
  }
}

bool Router::has_room() const {
  return context_.active_requests < context_.settings.max_active_requests &&
         context_.active_bytes < context_.settings.queue_bytes;
}

void Router::submit(std::span<Request* const> requests) {
  constexpr std::size_t batch_size = 32;
  const auto& clusters = context_.topology->read_order;
  while (requests.size() > 1 && !clusters.empty() && clusters.front()->placement.ring) {
    const std::size_t count = std::min(requests.size(), batch_size);
    std::array<std::string_view, batch_size> keys;
    std::array<std::uint64_t, batch_size> positions;
    for (std::size_t i = 0; i < count; ++i) {
      keys[i] = requests[i]->command.key;
    }
    clusters.front()->placement.ring->positions_of({keys.data(), count}, {positions.data(), count});
    for (std::size_t i = 0; i < count; ++i) {
      accept(*requests[i], positions[i]);
    }
    requests = requests.subspan(count);
  }
  for (Request* request : requests) {
    submit(*request);
  }
}

void Router::accept(Request& request, std::optional<std::uint64_t> position) {
  request.progress.begin(context_.now);
  if (winding_up_) [[unlikely]] {
    context_.finish(request, {.outcome = Outcome::closed});
    return;
  }
  context_.requests.push(request);
  if (backlog_.empty() && has_room()) [[likely]] {
    request.progress.position = position;
    admit(request);
  } else if (backlog_size_ < context_.settings.max_waiting_requests) {
    backlog_.push(request);
    ++backlog_size_;
  } else {
    context_.finish(request, {.outcome = Outcome::overloaded});
  }
}

void Router::admit(Request& request) {
  request.progress.admitted = true;
  ++context_.active_requests;
  context_.charge(request, request.command.value.size());
  if (!lanes_.empty()) {
    if (const auto found = lanes_.find(request.command.key); found != lanes_.end()) {
      request.progress.position.reset();
      found->second->enqueue(request);
      return;
    }
  }
  if (route_of(request.command) == Route::conditional) {
    Lane& lane = lane_pool_.take(context_, copier_, static_cast<LaneOwner&>(*this));
    lane.assign(request);
    lanes_.emplace(lane.key(), &lane);
    lane.run_queue();
  } else {
    start_plain(request);
  }
}

void Router::start_plain(Request& request) {
  if (request.command.only_reads()) {
    reader_.start(request);
  } else {
    writer_.start(request);
  }
}

void Router::on_lane_idle(Lane& lane) {
  lanes_.erase(lane.key());
  lane_pool_.give_back(lane);
}

Outcome Router::withdraw(Request& request) {
  if (request.progress.handler != nullptr) {
    return request.progress.handler->abandon(request);
  }
  backlog_size_ -= request.progress.admitted ? 0 : 1;
  request.Hook<InQueue>::unhook();
  return Outcome::timeout;
}

void Router::tick() {
  if (context_.wake <= context_.now) {
    context_.wake = never;
    for (const auto& backend : context_.backends) {
      if (backend) {
        backend->tick();
      }
    }
  }
  reader_.tick();
  copier_.tick(context_.now);
  while (has_requests() &&
         context_.requests.front().progress.started + context_.settings.deadline <= context_.now) {
    Request& request = context_.requests.front();
    context_.finish(request, {.outcome = withdraw(request)});
  }
  while (!backlog_.empty() && has_room()) {
    --backlog_size_;
    admit(backlog_.pop());
  }
}

TimePoint Router::next_deadline() const {
  if (!backlog_.empty() && has_room()) {
    return context_.now;
  }
  TimePoint due = std::min({context_.wake, reader_.next_deadline(), copier_.next_deadline()});
  if (has_requests()) {
    due = std::min(due, context_.requests.front().progress.started + context_.settings.deadline);
  }
  return due;
}

void Router::wind_up() {
  winding_up_ = true;
  copier_.tick(never);
  for (const Endpoint& endpoint : context_.topology->servers) {
    context_.backend(endpoint.id).wind_up();
  }
}

bool Router::wound_up() const {
  return !has_requests() &&
         std::none_of(context_.backends.begin(), context_.backends.end(),
                      [](const auto& backend) { return backend && backend->busy(); });
}

std::vector<Unreplayed> Router::stop() {
  winding_up_ = true;
  while (has_requests()) {
    Request& request = context_.requests.front();
    const Outcome outcome = withdraw(request);
    context_.finish(request, {.outcome = outcome == Outcome::unknown ? outcome : Outcome::closed});
  }
  std::vector<Unreplayed> left;
  for (const Endpoint& endpoint : context_.topology->servers) {
    const Backend& backend = context_.backend(endpoint.id);
    if (backend.unreplayed() > 0 || backend.needs_flush()) {
      left.push_back({endpoint.address, backend.unreplayed(), backend.needs_flush()});
    }
  }
  return left;
}

std::size_t Router::queued_bytes() const {
  std::size_t total = 0;
  for (const auto& backend : context_.backends) {
    total += backend ? backend->queued_bytes() : 0;
  }
  return total;
}

}  // namespace gyre::routing
