#include "sim/site.h"

namespace gyre::sim {

Site::Site(Scheduler& scheduler, Hosts& hosts, Options its_options, const Omissions& omissions)
    : options(std::move(its_options)),
      settings(shrunk(options, omissions)),
      store(scheduler, 3 * lease),
      scheduler_(scheduler),
      hosts_(hosts),
      safeguards_(omissions.between_processes),
      deaths_show_at_once_(scheduler.chance(40)),
      max_steps_(options.handover < 1h ? scheduler.pick<std::size_t>({3, 3, 48}) : 48) {
  store.latency = scheduler.pick<Duration>({500us, 5ms, 20ms});
  store.hints_percent = scheduler.pick({100U, 100U, 50U});
  settings.journal_bytes = scheduler.pick<std::size_t>({400, 1 << 20, 1 << 20});
  for (int i = 0; i < 3; ++i) {
    running_.push_back(&start());
  }
}

Process& Site::start() {
  Options own = options;
  own.zone = scheduler_.pick<std::string>({"", "far"});
  std::optional<Process::Membership> membership;
  if (options.coordination) {
    membership.emplace(Process::Membership{store, coordination::Settings(options),
                                           "p" + std::to_string(all_.size()),
                                           scheduler_.pick({1.0, 0.98, 1.02})});
    membership->settings.late_window = settings.late_window;
    membership->settings.max_steps = max_steps_;
    membership->settings.safeguards = safeguards_;
  }
  Process& process = all_.emplace_back(scheduler_, hosts_, own, settings, membership);
  process.topology_delay = scheduler_.pick<Duration>({0ms, 2ms, 20ms});
  return process;
}

void Site::replace(std::size_t index) {
  running_[index]->crash();
  if (deaths_show_at_once_) {
    // A call that it had sent may still land.
    scheduler_.after(store.latency, [this, id = running_[index]->id()] { store.notice_death(id); });
  }
  running_[index] = &start();
}

std::optional<std::string> Site::unrest(bool handovers_too) const {
  for (const Process* process : running_) {
    const Status status = process->status();
    if (status.coordination && (!status.coordination->in_touch || status.coordination->changing)) {
      return process->id() + " is out of touch, or a change is not settled";
    }
    if (status.fingerprint != running_.front()->status().fingerprint) {
      return "the processes place keys differently";
    }
    for (const ClusterStatus& cluster : status.clusters) {
      for (const ServerStatus& server : cluster.servers) {
        if (server.state != ServerState::up || server.current != server.target || server.owed ||
            (handovers_too && server.handing_over) || server.needs_flush ||
            server.journal_keys + server.late_keys > 0) {
          return server.address + " did not come to rest for " + process->id();
        }
      }
    }
  }
  return std::nullopt;
}

}  // namespace gyre::sim
