#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <utility>

#include "coordination/situation.h"

namespace gyre::coordination {

/// The steward's duties to the layout: it moves ramps, ejects and takes back, and ends handovers.
class LayoutKeeper {
 public:
  explicit LayoutKeeper(Situation& situation) : situation_(situation) {}

  /// For each document that is read or written.
  void on_document();
  void amend(Document& next);

 private:
  /// Where a ramp stood when it was last seen, and since when by this process's clock.
  struct Pace {
    layout::PlannedServer server;
    TimePoint since{};
  };

  void move_ramps(layout::Plan& plan);
  void count_votes(layout::Plan& plan) const;
  void end_handovers(Document& next);

  Situation& situation_;
  /// By the cluster's id and the address.
  std::map<std::pair<std::uint64_t, std::string>, Pace> paces_;
  TimePoint ramp_moved_at_{};
  TimePoint ramp_seen_at_{};
};

}  // namespace gyre::coordination
