#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <string_view>
#include <vector>

#include "routing/context.h"
#include "routing/copier.h"

namespace gyre::routing {

/// Copies one key to a server, if it lacks it, from the first other holder that has it. It has the
/// key's turn, so no request for the key starts meanwhile.
class Refill final : Waiter {
 public:
  /// `on_done` runs when a refill ends after `start` has returned.
  Refill(Context& context, Copier& copier, std::function<void()> on_done)
      : context_(context), copier_(copier), on_done_(std::move(on_done)) {}

  /// For a key taken from the target's list, which must stay valid while this is `busy`.
  void start(std::string_view key, Backend& target);
  [[nodiscard]] bool busy() const { return job_.target != nullptr; }

 private:
  enum class Stage : std::uint8_t { looking, fetching, storing };

  struct Job {
    std::string_view key{};
    Backend* target = nullptr;
    std::vector<Holder> holders{};
    /// The holder that has been asked, or is to be.
    std::size_t next = 0;
    WriteStamps::Stamp since = 0;
    TimePoint asked_at{};
    Stage stage = Stage::looking;
    /// A server that it needed did not answer.
    bool incomplete = false;
  };

  void on_reply(std::uint32_t tag, const Reply& reply) override;
  void ask_next();
  void end(bool postponed);

  Context& context_;
  Copier& copier_;
  std::function<void()> on_done_;
  Job job_;
};

}  // namespace gyre::routing
