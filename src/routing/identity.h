#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "base/message.h"
#include "base/time.h"

namespace gyre::routing {

/// What is known of the process behind an address, from one connection to the next.
class Identity {
 public:
  enum class Change : std::uint8_t {
    none,
    restarted,  ///< It began empty after the last one was heard from.
    replaced,   ///< Another process, which may hold anything.
  };

  /// `last_heard`: when the address last answered on an earlier connection.
  Change on_greeting(std::string_view address, const ServerFacts& facts, TimePoint last_heard,
                     TimePoint now);
  /// Whether the server has renumbered items since it last said.
  bool on_update(const ServerFacts& facts, TimePoint now);

  [[nodiscard]] const ServerFacts& facts() const { return facts_; }

  /// Turns a CAS into the token that clients see, and back. Tokens of one server mean nothing to
  /// another, and are the same through every gyre process.
  [[nodiscard]] std::uint64_t salted(std::uint64_t number) const { return number ^ salt_; }

  [[nodiscard]] bool fits(const Command& store) const;

  /// The expiry that gives a copy the time that `item` has left; empty if that is none.
  [[nodiscard]] std::optional<std::int32_t> expiry_for(const Reply& item, TimePoint now) const;

  /// For `ServerStatus::caveat`.
  [[nodiscard]] std::string caveat() const;

 private:
  ServerFacts facts_;
  std::optional<TimePoint> learned_at_;
  std::uint64_t salt_ = 0;
};

}  // namespace gyre::routing
