#include "cli/coordination_view.h"

#include <fmt/core.h>

#include <algorithm>
#include <tuple>

#include "admin/promise.h"
#include "cli/table.h"
#include "config/values.h"
#include "placement/text.h"

namespace gyre::cli {
namespace {

std::string notes_on(const ProcessStatus& process, const CoordinationStatus& coordination) {
  std::vector<std::string> notes;
  if (process.id == coordination.id) {
    notes.emplace_back("this process");
  }
  if (!process.alive) {
    notes.emplace_back("has ended");
  }
  if (!process.file_in_use) {
    notes.emplace_back("its file is not in use");
  }
  if (!process.owes.empty()) {
    notes.push_back("owes " + config::join(process.owes, ", "));
  }
  return config::join(notes, "; ");
}

std::string format_processes(const CoordinationStatus& coordination) {
  std::vector<ProcessStatus> processes = coordination.processes;
  std::sort(processes.begin(), processes.end(), [](const auto& a, const auto& b) {
    return std::tie(a.host, a.pid, a.id) < std::tie(b.host, b.pid, b.id);
  });
  std::vector<std::vector<std::string>> rows{{"HOST", "PID", "VERSION", "LAYOUT"}};
  for (const ProcessStatus& process : processes) {
    rows.push_back({process.host, std::to_string(process.pid), process.version,
                    std::to_string(process.layout), notes_on(process, coordination)});
  }
  return processes.empty() ? "" : format_table("lrlrl", std::move(rows));
}

}  // namespace

std::string format_coordination(const Status& status) {
  std::string text =
      fmt::format("\npromise: {}; {}\n", to_string(status.promise), admin::explain_promise(status));
  if (!status.coordination) {
    return text;
  }
  const CoordinationStatus& shared = *status.coordination;
  const auto line = [&](const std::string& words) { text += "  " + printable(words) + "\n"; };
  line(fmt::format("{}, name {}: {}, {} calls, {} failed", shared.store, shared.name,
                   shared.in_touch ? "in touch" : "not in touch", shared.store_calls,
                   shared.store_failures));
  if (!shared.error.empty()) {
    line("the last call failed: " + shared.error);
  }
  if (shared.layout != 0) {
    line(fmt::format("layout {}{}; this process's file is {}", shared.layout,
                     shared.changing ? ", with a change under way" : "",
                     shared.file_in_use ? "in use" : "not in use, and it follows the store"));
  }
  if (!shared.in_touch && !shared.processes.empty()) {
    line("the processes when it was last in touch:");
  }
  return text + format_processes(shared);
}

std::string format_debtors(const Status& status, const ServerStatus& server) {
  const std::vector<const ProcessStatus*> debtors = admin::debtors_of(status, server.address);
  if (debtors.empty()) {
    return server.owed ? "owed writes" : "";
  }
  return printable(
      fmt::format("owed writes by {} pid {}{}", debtors[0]->host, debtors[0]->pid,
                  debtors.size() == 1 ? "" : fmt::format(" and {} more", debtors.size() - 1)));
}

}  // namespace gyre::cli
