#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "base/time.h"

namespace gyre::testing {

/// Holds a history of calls to the freshness promise, from outside.
///
/// Each call gets a number. A value is the numbers of the writes that made it, with spaces between:
/// a set's own, and then those of the appends to it. So a read tells which write it saw.
///
/// Thread safety: none.
class Checker {
 public:
  using Id = std::uint64_t;

  enum class Fate : std::uint8_t {
    acknowledged,
    /// It may take effect, but has no claim to.
    unknown,
    /// It must never be seen.
    refused,
  };

  /// Writes to one key must be sent in the order in which they begin.
  /// `ordered`: a read must also see the writes that began before it and had not yet ended.
  /// `grace`: how long after its acknowledgement a write may still be passed over.
  explicit Checker(bool ordered = false, Duration grace = {}) : ordered_(ordered), grace_(grace) {}

  /// An empty key stands for all keys. Times must not go backwards.
  Id begin(std::string_view key, TimePoint now);
  void end_write(Id id, Fate fate, TimePoint now);
  /// A call has returned this value; or, if it is a cas that succeeded, had been given it.
  void saw(Id id, std::string_view value);

  /// What went wrong first, if anything did.
  [[nodiscard]] std::optional<std::string> verdict() const;
  [[nodiscard]] std::size_t values_seen() const { return sightings_.size(); }

 private:
  struct Call {
    std::string key;
    std::uint64_t began = 0;
    TimePoint began_at{};
    std::uint64_t ended = ~std::uint64_t{0};
    TimePoint ended_at = never;
    Fate fate = Fate::unknown;
  };

  [[nodiscard]] std::optional<std::string> check_step(Id earlier, Id later) const;

  bool ordered_;
  Duration grace_;
  std::uint64_t moment_ = 0;
  std::vector<Call> calls_;
  std::map<std::string, std::set<Id>> acknowledged_;
  std::vector<std::pair<Id, std::string>> sightings_;
};

}  // namespace gyre::testing
