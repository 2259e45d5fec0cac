#include "coordination/document.h"

#include <algorithm>

namespace gyre::coordination {

std::uint64_t Document::last_announced() const {
  std::uint64_t last = !steps.empty() && steps.back().epoch > settled ? steps.back().announced : 0;
  for (const auto& [address, server] : servers) {
    last = std::max(last, server.announced);
  }
  return last;
}

layout::Epoch Document::fenced_through(const std::string& address) const {
  const auto found = servers.find(address);
  const bool fenced = found != servers.end() && !found->second.fences.empty();
  return fenced ? found->second.fences.back().epoch : 0;
}

void Document::mark_owed(const std::string& address, layout::Debt debt) {
  layout::SharedServer& server = servers[address];
  if (!server.owed || (debt == layout::Debt::flush && !server.distrusted)) {
    server.announced = serial;
  }
  server.owed = true;
  server.distrusted = server.distrusted || debt == layout::Debt::flush;
  server.clearing = false;
}

}  // namespace gyre::coordination
