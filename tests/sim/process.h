#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "layout/fleet.h"
#include "routing/router.h"
#include "sim/network.h"

namespace gyre::sim {

using Hosts = std::vector<std::unique_ptr<Host>>;

/// `count` hosts named `s0:1`, `s1:1` and so on.
[[nodiscard]] Hosts make_hosts(Scheduler& scheduler, std::size_t count);

/// A gyre process: the shipped fleet and routers, with delays where the real one has threads.
class Process final : layout::ReportSink {
 public:
  Process(Scheduler& scheduler, Hosts& hosts, const Options& options,
          const server::Settings& settings);
  ~Process();

  /// The command's key and value are copied. Without a worker, it goes to the key's own.
  void submit(const Command& command, std::function<void(const Reply&)> done,
              std::optional<unsigned> worker = {});
  /// Submits the command, and runs the simulation until it has ended.
  Answer ask(const Command& command);

  Result<void> set_capacity(const std::string& cluster, const gyre::Server& server,
                            Duration ramp = {});
  Result<void> reconfigure(std::vector<ClusterOptions> clusters);
  /// As `Cache::close`. Runs the simulation for up to `limit`, and returns the addresses named.
  std::vector<std::string> close(Duration limit);

  [[nodiscard]] Status status() const;
  [[nodiscard]] ServerStatus status_of(const Host& host) const;
  /// As the key's worker has it now.
  [[nodiscard]] const layout::Topology& topology_for(std::string_view key) const;
  /// In every cluster, nearest first.
  [[nodiscard]] std::vector<Host*> owners_of(std::string_view key) const;

  [[nodiscard]] Host& host_at(const std::string& address) const;

  std::vector<Event> events;
  /// The most by which a worker learns of a new topology after the fleet has made it.
  Duration topology_delay{0};

 private:
  struct Worker;

  void on_report(layout::ServerReport report) override;
  void publish(const std::shared_ptr<const layout::Topology>& topology);
  void schedule_fleet();

  Scheduler& scheduler_;
  Hosts& hosts_;
  layout::Fleet fleet_;
  TimePoint fleet_due_ = never;
  bool closed_ = false;
  std::vector<std::unique_ptr<Worker>> workers_;
};

}  // namespace gyre::sim
