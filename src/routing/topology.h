#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "routing/history.h"
#include "routing/link.h"
#include "routing/meter.h"

namespace gyre::routing {

/// One worker's count for `ClusterStatus::hits_by_rank`.
struct alignas(64) RankHits {
  std::array<Counter, 4> by_rank;
};

/// One cluster at one moment.
struct Layout {
  std::string name;
  Placement placement;
  History history;
  /// By worker.
  std::shared_ptr<std::vector<RankHits>> hits;

  [[nodiscard]] std::uint64_t position_of(std::string_view key) const {
    return placement.ring ? placement.ring->position_of(key) : 0;
  }

  /// Indexes for `placement.ids`, best first.
  [[nodiscard]] std::span<const ServerIndex> owners_at(std::uint64_t position) const {
    return placement.ring ? placement.ring->owners_at(position) : std::span<const ServerIndex>();
  }

  /// From the latest back.
  [[nodiscard]] std::span<const Tenure> formers_at(std::uint64_t position) const {
    std::span<const Tenure> tenures;
    if (history.has_formers()) {
      tenures = history.at(position);
      while (!tenures.empty() && !tenures.front().former()) {
        tenures = tenures.subspan(1);
      }
    }
    return tenures;
  }
};

/// Where every key lives. Built off the workers, and never changed once they have it.
struct Topology {
  Epoch epoch = 0;
  /// In the order listed, which decides the authority.
  std::vector<std::shared_ptr<const Layout>> clusters;
  /// The same, nearest first.
  std::vector<const Layout*> read_order;
  /// Every server to keep a connection to.
  std::vector<Endpoint> servers;

  /// Since when the server has been getting every write for this key; empty if it is not.
  [[nodiscard]] std::optional<Epoch> holder_since(ServerId server, std::string_view key) const;

  /// Calls `visit(server, is_former)` for all that get this key's writes, nearest cluster first.
  /// Former owners come before any owner: a server that is both then ends up holding the value.
  template <typename Visit>
  void for_each_holder(std::string_view key, Visit visit) const {
    for (const Layout* layout : read_order) {
      if (layout->history.has_formers()) {
        for (const Tenure& tenure : layout->formers_at(layout->position_of(key))) {
          visit(tenure.server, true);
        }
      }
    }
    for (const Layout* layout : read_order) {
      for (const ServerIndex owner : layout->owners_at(layout->position_of(key))) {
        visit(layout->placement.ids[owner], false);
      }
    }
  }
};

}  // namespace gyre::routing
