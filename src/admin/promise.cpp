#include "admin/promise.h"

#include <algorithm>

namespace gyre::admin {

std::string_view explain_promise(const Status& status) {
  if (const auto& shared = status.coordination;
      shared && !shared->in_touch && shared->error.empty()) {
    return "it is waiting for an answer from the store";
  }
  if (status.coordination && status.coordination->refusing) {
    return "the store is out of reach, so reads miss and writes fail";
  }
  switch (status.promise) {
    case Promise::site:
      return "reads respect the writes of every process that is in touch with the store";
    case Promise::quorum:
      return "reads respect the writes of every process that reads by quorum from these servers";
    case Promise::process:
      break;
  }
  return status.coordination
             ? "the store is out of reach, so reads respect only this process's writes"
             : "without coordination, reads respect only this process's writes";
}

std::vector<const ProcessStatus*> debtors_of(const Status& status, std::string_view address) {
  std::vector<const ProcessStatus*> debtors;
  if (status.coordination) {
    for (const ProcessStatus& process : status.coordination->processes) {
      if (std::find(process.owes.begin(), process.owes.end(), address) != process.owes.end()) {
        debtors.push_back(&process);
      }
    }
  }
  return debtors;
}

}  // namespace gyre::admin
