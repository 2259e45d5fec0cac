#include "layout/topology.h"

#include <algorithm>

namespace gyre::layout {
namespace {

std::optional<Epoch> since_in(const ClusterLayout& layout, ServerId server, std::string_view key) {
  const std::uint64_t position = layout.position_of(key);
  for (const Holding& holding : layout.history.at(position)) {
    if (holding.server == server) {
      return holding.since;
    }
  }
  for (const ServerIndex owner : layout.owners_at(position)) {
    if (layout.placement.ids[owner] == server) {
      return 0;
    }
  }
  return std::nullopt;
}

}  // namespace

std::optional<Epoch> Topology::holder_since(ServerId server, std::string_view key) const {
  std::optional<Epoch> earliest;
  for (const ClusterLayout* layout : read_order) {
    if (const std::optional<Epoch> since = since_in(*layout, server, key)) {
      earliest = std::min(earliest.value_or(*since), *since);
    }
  }
  return earliest;
}

}  // namespace gyre::layout
