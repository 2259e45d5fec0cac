#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "server/backend.h"

namespace gyre::server {

/// Finds out whether a server that has just been greeted is one of some others that report the same
/// process id and start time. It stores a marker through the one and looks for it through the rest.
class AliasCheck final : Waiter {
 public:
  /// Gives `on_result` the candidate that is the same, or null, unless the subject's connection
  /// ends first. The check must live until it is `finished`.
  AliasCheck(Backend& subject, std::vector<Backend*> candidates, std::uint64_t nonce,
             std::function<void(Backend*)> on_result);

  [[nodiscard]] bool finished() const { return outstanding_ == 0; }

 private:
  void on_reply(std::uint32_t tag, const Reply& reply) override;
  [[nodiscard]] bool subject_waits() const;
  void on_marker_stored(const Reply& reply);

  Backend& subject_;
  std::uint32_t generation_;
  std::vector<Backend*> candidates_;
  std::string marker_;
  std::function<void(Backend*)> on_result_;
  Backend* found_ = nullptr;
  std::size_t outstanding_ = 1;
  std::size_t looks_left_ = 0;
};

}  // namespace gyre::server
