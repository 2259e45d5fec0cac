#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "base/pool.h"
#include "gyre/cache.h"
#include "routing/context.h"
#include "routing/copier.h"
#include "routing/lane.h"
#include "routing/reader.h"
#include "routing/writer.h"

namespace gyre::routing {

/// One worker's routing. It touches no socket and no clock: its owner passes in the time, and the
/// `Network` carries commands and replies.
///
///     submit ─► backlog ─┬─► Reader ─┐
///                        ├─► Writer ─┼─► Backend (one per server) ─► Link
///                        └─► Lane ───┘
///
/// Thread safety: none, but for `meter` and `hot_keys`.
class Router final : LaneOwner {
 public:
  Router(const Settings& settings, unsigned worker, Network& network, ReportSink& reports,
         std::uint64_t seed);

  /// Must come before anything else that happens at a new time, replies included.
  void set_time(TimePoint now) { context_.now = now; }
  /// Each topology must be adopted, in order.
  void adopt(std::shared_ptr<const Topology> topology);

  /// The request may complete before this returns.
  void submit(Request& request) { accept(request, std::nullopt); }
  /// The same for each in turn, but faster.
  void submit(std::span<Request* const> requests);

  /// Does what is due. Replies that have arrived must be passed in first.
  void tick();
  [[nodiscard]] TimePoint next_deadline() const;

  [[nodiscard]] bool has_requests() const { return !context_.requests.empty(); }

  /// Refuses new requests, and hurries to replay what journals it can.
  void wind_up();
  [[nodiscard]] bool wound_up() const;
  /// Ends every request, and says which servers are left with old items.
  std::vector<Unreplayed> stop();

  [[nodiscard]] std::size_t queued_bytes() const;
  [[nodiscard]] const Meter& meter() const { return context_.meter; }
  [[nodiscard]] const HotKeys& hot_keys() const { return context_.hot_keys; }

 private:
  void start_plain(Request& request) override;
  void on_lane_idle(Lane& lane) override;

  void accept(Request& request, std::optional<std::uint64_t> position);
  [[nodiscard]] bool has_room() const;
  void admit(Request& request);
  [[nodiscard]] Outcome withdraw(Request& request);

  Context context_;
  Copier copier_;
  Reader reader_;
  Writer writer_;
  Pool<Lane> lane_pool_;
  std::unordered_map<std::string_view, Lane*> lanes_;
  RequestQueue backlog_;
  std::size_t backlog_size_ = 0;
  bool winding_up_ = false;
};

}  // namespace gyre::routing
