#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "base/chain.h"
#include "base/pool.h"
#include "routing/backend.h"

namespace gyre::routing {

/// What a get must ask for if its item may be copied.
inline constexpr std::uint16_t asks_for_copy = ask::value | ask::ttl;

/// The store that copies `item` from `source`; empty if it must not be copied.
[[nodiscard]] std::optional<Command> copy_of(std::string_view key, const Reply& item,
                                             const Backend& source, TimePoint now);

/// Refills owners that miss a key. A delete by another process can fall between reading the source
/// and storing the copy, so the source is read again later, and a copy that outlived it is deleted.
class Copier {
 public:
  /// One item on one server.
  struct Version {
    Backend* server = nullptr;
    std::uint64_t cas = 0;
  };

  explicit Copier(Context& context) : context_(context) {}

  /// Adds the item to `target`. The caller has made sure that this process has not written the key
  /// since it asked `source`.
  void repair(std::string_view key, const Reply& item, Backend& source, Backend& target);
  /// For a copy that the caller has just made: deletes it if its source has changed.
  void check(std::string_view key, Version source, Version copy);

  /// Starts the checks that are due by `until`.
  void tick(TimePoint until);
  [[nodiscard]] TimePoint next_deadline() const;

 private:
  struct Copy final : Waiter, Hook<Copy> {
    explicit Copy(Copier& its_owner) : owner(its_owner) {}
    void on_reply(std::uint32_t tag, const Reply& reply) override;

    Copier& owner;
    std::string key;
    Version source;
    Version copy;
    std::uint32_t source_generation = 0;
    TimePoint due{};

    // While source and copy are being compared. A hash is empty if its item is not there.
    WriteStamps::Stamp since = 0;
    std::optional<std::uint64_t> source_hash;
    std::optional<std::uint64_t> copy_hash;
    unsigned replies_owed = 0;
    unsigned comparisons_left = 0;
  };

  Copy& begin(std::string_view key, Version source, Version copy);
  void read_source(Copy& copy);
  void on_stored(Copy& copy, const Reply& reply);
  void on_source_changed(Copy& copy);
  void on_compared(Copy& copy);

  Context& context_;
  Pool<Copy> pool_;
  Chain<Copy> waiting_;
  std::size_t waiting_count_ = 0;
};

}  // namespace gyre::routing
