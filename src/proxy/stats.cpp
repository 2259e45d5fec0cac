#include "proxy/stats.h"

#include <unistd.h>

#include <ctime>
#include <initializer_list>
#include <utility>

// Clients choose their commands by the number in front, so it is that of the protocol served.
#define GYRE_PROTOCOL_VERSION "1.6.18-gyre-" GYRE_VERSION

namespace gyre::proxy {
namespace {

std::string stat_lines(std::initializer_list<std::pair<const char*, std::uint64_t>> stats) {
  std::string lines;
  for (const auto& [name, value] : stats) {
    lines.append("STAT ").append(name).append(" ").append(std::to_string(value)).append("\r\n");
  }
  return lines;
}

std::string general_stats(const Shared& shared) {
  const Counters counters = shared.engine.counters();
  return stat_lines({{"pid", getpid()},
                     {"uptime", (Clock::now() - shared.started) / std::chrono::seconds(1)},
                     {"time", std::time(nullptr)}}) +
         "STAT version " GYRE_PROTOCOL_VERSION "\r\n" +
         stat_lines({{"pointer_size", 8 * sizeof(void*)},
                     {"threads", shared.engine.worker_count()},
                     {"max_connections", shared.options.max_clients},
                     {"curr_connections", shared.clients},
                     {"total_connections", shared.clients_total},
                     {"rejected_connections", shared.clients_refused},
                     {"cmd_get", counters.reads},
                     {"cmd_set", counters.writes},
                     {"get_hits", counters.hits},
                     {"get_misses", counters.misses},
                     {"gyre_instance", shared.engine.instance()},
                     {"gyre_conditionals", counters.conditionals},
                     {"gyre_errors", counters.errors},
                     {"gyre_repairs", counters.repairs},
                     {"gyre_stale_stopped", counters.stale_stopped},
                     {"gyre_buffered_bytes", shared.buffered_bytes}});
}

}  // namespace

std::string_view version_reply() { return "VERSION " GYRE_PROTOCOL_VERSION "\r\n"; }

std::string stats_reply(const Shared& shared, std::string_view argument) {
  if (argument.empty()) {
    return general_stats(shared) + "END\r\n";
  }
  if (argument == "settings") {
    return stat_lines({{"maxconns", shared.options.max_clients},
                       {"num_threads", shared.engine.worker_count()},
                       {"item_size_max", shared.engine.options().max_value_bytes}}) +
           "STAT cas_enabled yes\r\nSTAT flush_enabled " +
           (shared.options.allow_flush ? "yes" : "no") + "\r\nEND\r\n";
  }
  if (argument == "reset") {
    return "RESET\r\n";
  }
  const bool about_memory = argument == "items" || argument == "slabs" || argument == "sizes";
  return about_memory ? "END\r\n" : "ERROR\r\n";
}

}  // namespace gyre::proxy
