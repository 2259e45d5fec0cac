#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

#include "base/command_table.h"
#include "base/key.h"
#include "base/time.h"
#include "server/link.h"

namespace gyre::server {

/// The keys on which a command that was given up on may still land, on one server.
///
/// Until the key is written again, landing late is just landing. From then on a late store would
/// bring an old value back, so an item counts only if it has the CAS of the last confirmed write.
/// A late touch leaves the CAS alone, so the time at which that write expires is kept here too.
class LateWrites {
 public:
  struct Key {
    std::uint32_t causes = 0;
    /// The worst that those commands can do.
    ValueChange value = ValueChange::none;
    bool retimes = false;
    /// When the first of them was given up on.
    Epoch epoch = 0;
    /// Empty: any item counts. 0: none does.
    std::optional<std::uint64_t> trusted_cas;
    /// By the last confirmed command that set the expiry.
    std::optional<TimePoint> expires_at;
    /// A command for the key has been sent since its review began.
    bool busy = false;

    [[nodiscard]] bool has_expiry_to_keep() const { return retimes && expires_at; }
  };

  [[nodiscard]] bool empty() const { return keys_.empty(); }
  [[nodiscard]] std::size_t size() const { return keys_.size(); }
  /// How many would be old if their commands landed.
  [[nodiscard]] std::size_t count_overtaken() const;
  /// Null if nothing can land on the key.
  [[nodiscard]] const Key* find(std::string_view key) const;

  /// Each `begin` needs its own `end`.
  void begin(std::string_view key, Kind kind, Epoch epoch);
  void end(std::string_view key);

  /// A command has succeeded. `expires_at` is empty if the command does not tell.
  void on_done(std::string_view key, Kind kind, std::uint64_t cas,
               std::optional<TimePoint> expires_at);
  /// The key has been written elsewhere, so whatever lands here is old.
  void on_missed(std::string_view key);
  /// The same for every key. For a new fence, over which a late command would lift an item.
  void on_missed_all();
  void set_busy(std::string_view key, bool busy);

 private:
  Key* find_to_change(std::string_view key);
  static void overtake(Key& late);

  KeyMap<Key> keys_;
};

}  // namespace gyre::server
