#pragma once

#include <cstdint>

#include "server/environment.h"

namespace gyre::server {

class Backend;

/// What one worker owes one server, and whether the other processes know. A debt begins with a
/// write that the server missed and that is to be acknowledged. One that failed leaves none.
class Debts {
 public:
  Debts(Environment& environment, Backend& server) : environment_(environment), server_(server) {}

  /// It lasts until the server is back and has been brought up to date.
  void owe(layout::Debt debt);
  /// While it is held, the debt does not end. Each `hold` needs its own `release`.
  void hold() { ++holds_; }
  void release();
  /// Whether every process knows of the debt, or that its own lease has run out.
  [[nodiscard]] bool known_to_all() const;
  /// The journal has been given up, so the debt can only become a fence.
  void abandon();
  /// Moves them to another address of the same memcached.
  void hand_to(Debts& other);

  /// Ends a debt that has been repaid, and asks for news to be sent if the note has changed.
  void update();
  [[nodiscard]] const layout::ServerNote& note() const { return note_; }

 private:
  [[nodiscard]] bool repaid() const;

  Environment& environment_;
  Backend& server_;
  layout::Debt debt_ = layout::Debt::none;
  /// The numbers of the news that first told of it, and of its abandonment.
  std::uint64_t since_ = 0;
  std::uint64_t abandoned_ = 0;
  std::uint32_t holds_ = 0;
  layout::ServerNote note_;
};

}  // namespace gyre::server
