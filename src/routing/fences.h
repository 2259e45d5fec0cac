#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "base/fifo.h"
#include "routing/link.h"

namespace gyre::routing {

/// Tells which of a server's items were stored before it began to get every write for their arc.
///
/// memcached numbers its writes, so a sentinel stored when an arc is gained divides the old items
/// from the new. An arc is known here only by `since`, the epoch in which it was gained.
class Fences {
 public:
  explicit Fences(std::size_t limit) : limit_(limit) {}

  /// Whether any item may be fenced.
  [[nodiscard]] bool any() const { return wanted_.has_value(); }
  [[nodiscard]] std::size_t size() const { return fences_.size(); }
  [[nodiscard]] bool covers(Epoch since) const { return any() && since >= first_fenced_; }

  /// True for an item that is newer than every fence, whatever its arc.
  [[nodiscard]] bool clears_all(std::uint64_t cas) const {
    return !any() || (complete() && cas > fences_.back().cas);
  }
  /// While an arc's sentinel is outstanding, none of its items passes.
  [[nodiscard]] bool admits(Epoch since, std::uint64_t cas) const;

  void on_gain(Epoch epoch);
  /// Distrusts all that the server holds now.
  void fence_all(Epoch epoch);
  /// Distrusts all that it holds now in the arcs that are fenced.
  void raise();
  /// The server holds nothing from before it gained the arcs of `epoch` and earlier.
  void exempt_through(Epoch epoch);

  /// Whether a sentinel must be sent now. If so, it counts as sent.
  [[nodiscard]] bool take_sentinel();
  /// Asks for a sentinel that only shows whether the server's numbering has started over.
  void test_numbering() { test_numbering_ = any(); }
  /// For the oldest sentinel sent: its CAS, or nothing if it was not stored.
  void on_sentinel(std::optional<std::uint64_t> cas);

 private:
  /// Covers the arcs gained in `epoch`, and earlier ones that have no fence of their own.
  struct Fence {
    Epoch epoch;
    std::uint64_t cas;
  };

  [[nodiscard]] bool complete() const {
    return !fences_.empty() && fences_.back().epoch >= *wanted_;
  }
  void merge_closest();

  std::size_t limit_;
  /// Rising in epoch and in CAS.
  std::vector<Fence> fences_;
  Epoch first_fenced_ = 1;
  /// The latest epoch that needs a fence, and the latest for which a sentinel has been sent.
  std::optional<Epoch> wanted_;
  std::optional<Epoch> requested_;
  /// One per sentinel in flight; empty for one that has been overtaken.
  Fifo<std::optional<Epoch>> in_flight_;
  bool test_numbering_ = false;
};

}  // namespace gyre::routing
