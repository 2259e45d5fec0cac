#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include "server/journal.h"

namespace gyre::server {

/// The keys that one server lacks and the other holders may have. To forget one costs a copy, but
/// never freshness.
class RefillList {
 public:
  /// Its keys count against the journals' budget.
  explicit RefillList(std::size_t& journal_bytes)
      : due_(journal_bytes), postponed_(journal_bytes) {}

  [[nodiscard]] bool has_due() const { return !due_.empty(); }
  /// Those that are due or under way.
  [[nodiscard]] std::size_t unfinished() const { return due_.size() + under_way_; }
  [[nodiscard]] std::size_t bytes() const { return due_.bytes() + postponed_.bytes(); }

  void add(std::string_view key) { due_.add(key); }

  /// One must be due. `finish` must follow.
  [[nodiscard]] std::string take() {
    ++under_way_;
    return due_.take_any();
  }
  void finish() { --under_way_; }

  /// For a key whose other holders are away. It is due again at `resume`.
  void postpone(std::string_view key) { postponed_.add(key); }
  void resume() { postponed_.move_to(due_); }

  void clear() {
    due_.clear();
    postponed_.clear();
  }

 private:
  Journal due_;
  Journal postponed_;
  std::size_t under_way_ = 0;
};

}  // namespace gyre::server
