#include "routing/router.h"

#include <algorithm>
#include <array>
#include <utility>

namespace gyre::routing {

Router::Router(const server::Settings& settings, server::Outside outside)
    : context_(settings, std::move(outside)),
      copier_(context_),
      reader_(context_, copier_, [this](Request& request) { dispatch(request); }),
      writer_(context_),
      key_queues_(context_, copier_, [this](Request& request) { start_plain(request); }) {}

void Router::adopt(std::shared_ptr<const layout::Topology> topology) {
  context_.backends.adopt(std::move(topology));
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
  renew(request.progress);
  request.progress.started = context_.now;
  if (shutting_down_) [[unlikely]] {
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
  dispatch(request);
}

void Router::dispatch(Request& request) {
  if (route_of(request.command) == Route::conditional || key_queues_.has(request.command.key)) {
    key_queues_.add(request);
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

Outcome Router::withdraw(Request& request) {
  if (request.progress.handler != nullptr) {
    return request.progress.handler->abandon(request);
  }
  backlog_size_ -= request.progress.admitted ? 0 : 1;
  request.Hook<InQueue>::unhook();
  return Outcome::timeout;
}

void Router::tick() {
  context_.backends.tick();
  reader_.tick();
  copier_.checker().tick(context_.now);
  if (refills_due()) {
    key_queues_.start_refills();
  }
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
  if ((!backlog_.empty() && has_room()) || refills_due()) {
    return context_.now;
  }
  TimePoint due =
      std::min({context_.wake, reader_.next_deadline(), copier_.checker().next_deadline()});
  if (has_requests()) {
    due = std::min(due, context_.requests.front().progress.started + context_.settings.deadline);
  }
  return due;
}

void Router::begin_shutdown() {
  shutting_down_ = true;
  copier_.checker().tick(never);
  context_.backends.for_each([](Backend& server) {
    if (server.unreplayed() > 0 || server.freshness().needs_flush()) {
      server.connection().last_attempt();
    }
  });
}

bool Router::ready_to_stop() const {
  bool busy = has_requests();
  context_.backends.for_each([&](const Backend& server) {
    const server::Connection& connection = server.connection();
    busy = busy || (connection.has_link() && (!connection.idle() || server.unreplayed() > 0 ||
                                              server.freshness().needs_flush()));
  });
  return !busy;
}

std::vector<Unreplayed> Router::stop() {
  shutting_down_ = true;
  while (has_requests()) {
    Request& request = context_.requests.front();
    const Outcome outcome = withdraw(request);
    context_.finish(request, {.outcome = outcome == Outcome::unknown ? outcome : Outcome::closed});
  }
  std::vector<Unreplayed> left;
  context_.backends.for_each([&](const Backend& server) {
    const server::Freshness& freshness = server.freshness();
    const Unreplayed old{
        server.endpoint().address, server.unreplayed(), freshness.may_miss_a_flush(),
        freshness.holds_fenced_items() && context_.settings.safeguards.name_fenced_servers};
    if (old.keys > 0 || old.all || old.fenced) {
      left.push_back(old);
    }
  });
  return left;
}

std::size_t Router::queued_bytes() const {
  std::size_t total = 0;
  context_.backends.for_each(
      [&](const Backend& server) { total += server.connection().queued_bytes(); });
  return total;
}

}  // namespace gyre::routing
