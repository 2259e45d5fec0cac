#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "base/random.h"
#include "base/time.h"
#include "routing/hot_keys.h"
#include "routing/link.h"
#include "routing/meter.h"
#include "routing/report.h"
#include "routing/request.h"
#include "routing/settings.h"
#include "routing/topology.h"

namespace gyre::routing {

class Backend;

/// Tells whether a key may have been written since some moment. Keys share entries, so it can err,
/// but only towards "yes".
class WriteStamps {
 public:
  using Stamp = std::uint64_t;

  explicit WriteStamps(std::size_t size) : stamps_(size) {}

  [[nodiscard]] Stamp now() const { return clock_; }
  void mark(std::uint64_t hash) { stamps_[slot(hash)] = ++clock_; }
  void mark_all() { flushed_ = ++clock_; }

  [[nodiscard]] bool flushed_since(Stamp then) const { return flushed_ > then; }
  [[nodiscard]] bool written_since(std::uint64_t hash, Stamp then) const {
    return flushed_since(then) || stamps_[slot(hash)] > then;
  }

 private:
  [[nodiscard]] std::size_t slot(std::uint64_t hash) const {
    return (hash >> 16U) & (stamps_.size() - 1);
  }

  std::vector<Stamp> stamps_;
  Stamp clock_ = 0;
  Stamp flushed_ = 0;
};

/// What the parts of one worker's router share.
class Context {
 public:
  Context(const Settings& its_settings, unsigned its_worker, Network& its_network,
          ReportSink& its_reports, std::uint64_t seed);
  ~Context();

  [[nodiscard]] Backend& backend(ServerId id) const { return *backends[id]; }

  /// Asks for the servers' timers to be run no later than `when`.
  void wake_at(TimePoint when) { wake = std::min(wake, when); }

  /// Gives up the largest journals until all fit their budget.
  void enforce_journal_budget();

  /// For a value that is held until an admitted request ends. Too many hold up further requests.
  void charge(Request& request, std::size_t bytes) {
    request.progress.bytes += bytes;
    active_bytes += bytes;
  }

  /// Tells the request's owner the result, and counts it.
  void finish(Request& request, const Reply& reply);

  /// Outages tend to end together, so one server's return is a reason to probe the others.
  void hurry_all();

  const Settings settings;
  const unsigned worker;
  Network& network;
  ReportSink& reports;
  Random random;

  TimePoint now{};
  TimePoint wake = never;
  std::shared_ptr<const Topology> topology;
  WriteStamps stamps;
  std::size_t journal_bytes = 0;
  Meter meter;
  HotKeys hot_keys;
  /// Every unfinished request, oldest first.
  Chain<Request, ByAge> requests;
  /// Those that are past the backlog, and their values.
  std::size_t active_requests = 0;
  std::size_t active_bytes = 0;
  /// By server id. One lives as long as the router does, so requests may point at it freely.
  std::vector<std::unique_ptr<Backend>> backends;
};

}  // namespace gyre::routing
