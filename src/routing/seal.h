#pragma once

#include <cstdint>
#include <functional>
#include <string_view>
#include <vector>

#include "routing/context.h"

namespace gyre::routing {

/// With coordination, what stands between a write's last reply and its acknowledgement: it reaches
/// holders that have come since it began, and all processes learn of those that have missed it.
class Seal final : Waiter {
 public:
  struct Write {
    /// Empty for a flush. It must stay valid until the end.
    std::string_view key;
    /// One that has not `answered` has missed it.
    std::vector<Holder> holders;
    /// Of the topology that gave them. Empty if later holders are of no concern.
    std::optional<layout::Epoch> epoch;
    TimePoint give_up_at{};
  };

  explicit Seal(Context& context) : context_(context) {}

  /// Whether a write with these holders may be acknowledged as it is.
  [[nodiscard]] static bool needless(const Context& context, const std::vector<Holder>& holders,
                                     layout::Epoch epoch);
  /// Returns `ok` or the reason for failing, or nothing if `done` is to be given that later.
  [[nodiscard]] std::optional<Outcome> start(Write write, std::function<void(Outcome)> done);

 private:
  void on_reply(std::uint32_t tag, const Reply& reply) override;
  [[nodiscard]] std::optional<Outcome> advance();
  void resume();
  void reach_new_holders();
  [[nodiscard]] bool has_reached_an_owner() const;
  [[nodiscard]] bool all_know() const;
  [[nodiscard]] Outcome end(Outcome outcome);

  Context& context_;
  Write write_;
  std::function<void(Outcome)> done_;
  /// Whose debts are held.
  std::vector<Backend*> owed_;
  std::uint32_t outstanding_ = 0;
};

}  // namespace gyre::routing
