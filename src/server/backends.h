#pragma once

#include <list>
#include <memory>
#include <utility>
#include <vector>

#include "layout/topology.h"
#include "server/alias_check.h"
#include "server/backend.h"
#include "server/environment.h"

namespace gyre::server {

/// All of one worker's backends. One lives as long as this does, so requests may point at it.
class Backends final : Backend::Group {
 public:
  explicit Backends(Environment& environment) : environment_(environment) {}

  /// The backend that does the work for this address.
  [[nodiscard]] Backend& operator[](ServerId id) const { return all_[id]->aliases().leader(); }

  /// Visits each memcached in use once.
  template <typename Visit>
  void for_each(Visit visit) const {
    for (const Endpoint& endpoint : environment_.topology->servers) {
      if (Backend& backend = *all_[endpoint.id]; !backend.aliases().follows()) {
        visit(backend);
      }
    }
  }

  /// Makes it the environment's topology. Each must be adopted, in order.
  void adopt(std::shared_ptr<const layout::Topology> topology);
  /// For a new view of the site, whose topology has been adopted.
  void review();
  [[nodiscard]] std::vector<layout::ServerNote> notes() const;
  /// Does what is due by the environment's clock.
  void tick();

  /// Whether a backend may have keys to refill that it had not when this was last asked.
  [[nodiscard]] bool take_refill_notice() { return std::exchange(refill_due_, false); }
  [[nodiscard]] bool has_refill_notice() const { return refill_due_; }

 private:
  void identify(Backend& backend, Identity::Change change) override;
  void on_caught_up(bool was_away) override;
  void on_refill_due() override { refill_due_ = true; }
  void enforce_journal_budget() override;

  void end_greeting(Backend& backend, Backend* same_as);
  void resume_refills();
  void hand_over_to_aliases(const std::vector<bool>& listed);

  Environment& environment_;
  /// By server id; null for one that this worker has never had.
  std::vector<std::unique_ptr<Backend>> all_;
  std::list<AliasCheck> alias_checks_;
  /// The last `FenceOrder` that has been carried out.
  std::uint64_t last_ticket_ = 0;
  bool refill_due_ = false;
  /// A server has come or gone, so postponed refills are worth another try.
  bool resume_due_ = false;
};

}  // namespace gyre::server
