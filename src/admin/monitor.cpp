#include "admin/monitor.h"

#include <algorithm>
#include <utility>

namespace gyre::admin {
namespace {

constexpr std::size_t samples_kept = 4;

Rates rates_between(const Counters& before, const Counters& after, double seconds) {
  const auto rate = [&](std::uint64_t Counters::*counter) {
    return static_cast<double>(after.*counter - before.*counter) / seconds;
  };
  return {rate(&Counters::reads), rate(&Counters::writes), rate(&Counters::conditionals),
          rate(&Counters::hits),  rate(&Counters::misses), rate(&Counters::errors)};
}

bool has_server_up(const ClusterStatus& cluster) {
  return std::any_of(
      cluster.servers.begin(), cluster.servers.end(),
      [](const ServerStatus& server) { return server.state == ServerState::up && server.current; });
}

}  // namespace

std::string Snapshot::why_unhealthy() const {
  if (stopping) {
    return "shutting down";
  }
  for (const PoolSnapshot& pool : pools) {
    if (std::none_of(pool.cache.clusters.begin(), pool.cache.clusters.end(), has_server_up)) {
      return pools.size() == 1 ? "no server is up" : "a pool has no server up";
    }
    if (pool.cache.coordination && pool.cache.coordination->refusing) {
      return "refusing requests without the coordination store";
    }
  }
  return {};
}

Monitor::Monitor(std::vector<ServedPool> pools) : pools_(std::move(pools)) { sample(); }

Snapshot Monitor::snapshot() const {
  Snapshot snapshot;
  Sample oldest;
  {
    const std::lock_guard lock(mutex_);
    oldest = samples_.front();
    snapshot.reloads = reloads_;
    snapshot.stopping = stopping_;
  }
  const auto now = Clock::now();
  const double seconds = std::max(std::chrono::duration<double>(now - oldest.time).count(), 1.0);
  snapshot.uptime = std::chrono::duration_cast<std::chrono::seconds>(now - started_);
  for (std::size_t i = 0; i < pools_.size(); ++i) {
    Status status = pools_[i].cache->status();
    const Rates rates = rates_between(oldest.counters[i], status.counters, seconds);
    snapshot.pools.push_back({pools_[i].name, std::move(status), pools_[i].proxy->status(), rates});
  }
  return snapshot;
}

void Monitor::sample() {
  Sample sample{Clock::now(), {}};
  for (const ServedPool& pool : pools_) {
    sample.counters.push_back(pool.cache->status().counters);
  }
  const std::lock_guard lock(mutex_);
  samples_.push_back(std::move(sample));
  if (samples_.size() > samples_kept) {
    samples_.pop_front();
  }
}

void Monitor::note(const Reload& reload) {
  const std::lock_guard lock(mutex_);
  reloads_.error = reload.error;
  reloads_.applied += reload.applied ? 1 : 0;
  if (reload.error.empty()) {
    reloads_.restart_needed = reload.restart_needed;
  } else {
    ++reloads_.failed;
  }
}

void Monitor::note_stopping() {
  const std::lock_guard lock(mutex_);
  stopping_ = true;
}

bool Monitor::stopping() const {
  const std::lock_guard lock(mutex_);
  return stopping_;
}

}  // namespace gyre::admin
