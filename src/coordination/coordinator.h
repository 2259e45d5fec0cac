#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "coordination/fence_keeper.h"
#include "coordination/layout_keeper.h"
#include "coordination/proposals.h"
#include "coordination/steward.h"
#include "coordination/store.h"
#include "coordination/workers.h"
#include "gyre/status.h"

namespace gyre::coordination {

/// One process's side of coordination. It decides each call to the store, has the fleet follow the
/// document, and gives the workers their leases. It touches no socket and no clock: its owner makes
/// the calls, one at a time, and asks for the next after anything has happened.
///
/// Thread safety: none.
class Coordinator {
 public:
  /// Must hand each lease to every worker, in order.
  using Publish = std::function<void(const layout::Lease&)>;

  Coordinator(const Settings& settings, Self self, layout::Fleet& fleet, Publish publish);

  // As in `Proposals`. `set_file` must come first.
  Result<void> set_file(std::vector<ClusterOptions> clusters, bool starting, TimePoint now);
  void set_found(const std::string& cluster, const std::vector<Server>& servers, TimePoint now);
  [[nodiscard]] Proposals& proposals() { return proposals_; }

  void on_news(const layout::WorkerNews& news) { workers_.on_news(news); }
  /// The document may have changed.
  void on_hint() { hinted_ = true; }

  /// Nothing if no call is due before `next_deadline`. Otherwise `on_reply` must come next.
  [[nodiscard]] std::optional<StoreRequest> next_call(TimePoint now);
  void on_reply(const Result<StoreReply>& reply, TimePoint now);
  [[nodiscard]] TimePoint next_deadline() const { return situation_.wake; }

  /// Whether the store has been reached, or has been given up on for now.
  [[nodiscard]] bool has_started() const {
    return lease_.until != TimePoint() || lease_.out_of_touch;
  }
  [[nodiscard]] bool out_of_touch() const { return lease_.out_of_touch; }
  /// Whether workers have stopped holding requests for the lease, so that `when_lost` decides.
  [[nodiscard]] bool is_lost(TimePoint now) const {
    return has_started() && now >= lease_.until + (lease_.out_of_touch ? Duration::zero()
                                                                       : situation_.settings.lease);
  }
  /// Whether the store knows of every debt that the workers have told of.
  [[nodiscard]] bool debts_are_stored() const;
  [[nodiscard]] bool has_debts() const { return !workers_.debts().empty(); }
  [[nodiscard]] bool has_events() const { return !situation_.events.empty(); }
  [[nodiscard]] std::vector<Event> take_events() { return std::exchange(situation_.events, {}); }
  /// Leaves the store's description and the name to the caller.
  [[nodiscard]] CoordinationStatus status(TimePoint now) const;
  /// Sets `ServerStatus::owed`.
  void describe(std::vector<ClusterStatus>& clusters) const;

 private:
  /// What the store has, compared with the document that this process last had.
  enum class Stored : std::uint8_t { unknown, ours, nothing_or_older };

  struct Call {
    TimePoint sent_at{};
    std::optional<Record> record{};
    std::optional<Document> document{};
    bool lists = false;
    /// Whether the document holds this process's own changes, or a steward's.
    bool own_changes = false;
    /// The dead whose debts the document takes over.
    std::vector<std::string> settles_estates{};
  };

  [[nodiscard]] Record make_record() const;
  void plan_write(Call& call);
  [[nodiscard]] Document refilled();
  [[nodiscard]] bool may_act_as_steward();
  [[nodiscard]] bool waits_for_settlement() const;
  [[nodiscard]] TimePoint list_due() const;
  [[nodiscard]] bool is_older(const Document& theirs) const;
  Result<void> take_reply(const Call& call, const StoreReply& reply);
  Result<void> adopt(Document document);
  Result<void> follow();
  void take_list(const std::vector<StoredRecord>& records);
  void on_failure(const Error& error);
  void publish();

  Situation situation_;
  FenceKeeper fences_;
  Workers workers_;
  Proposals proposals_;
  LayoutKeeper layout_keeper_;
  Steward steward_;
  Publish publish_;
  layout::Lease lease_;

  Stored stored_ = Stored::unknown;
  std::uint64_t version_ = 0;
  /// The serial of an older document that the store has.
  std::uint64_t serial_in_store_ = 0;
  /// Empty unless it is known to be in the store.
  std::optional<Record> record_;
  std::optional<Call> call_;
  std::vector<std::string> to_forget_;

  TimePoint sent_at_{};
  TimePoint listed_at_{};
  TimePoint changed_at_{};
  /// Since when a steward has had something to do.
  TimePoint duty_since_ = never;
  /// From 0 to 999, so that processes do not all act at once.
  unsigned turn_;
  bool hinted_ = false;
  unsigned failures_in_a_row_ = 0;
  /// What the log last said.
  std::optional<bool> said_in_touch_;
  std::string error_;
  std::uint64_t renewals_ = 0;
  std::uint64_t calls_ = 0;
  std::uint64_t failures_ = 0;
};

}  // namespace gyre::coordination
