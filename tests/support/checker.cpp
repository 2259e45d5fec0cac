#include "support/checker.h"

#include <charconv>

namespace gyre::testing {

Checker::Id Checker::begin(std::string_view key, TimePoint now) {
  calls_.push_back({std::string(key), ++moment_, now});
  return calls_.size() - 1;
}

void Checker::end_write(Id id, Fate fate, TimePoint now) {
  Call& call = calls_.at(id);
  call.ended = ++moment_;
  call.ended_at = now;
  call.fate = fate;
  if (fate == Fate::acknowledged) {
    acknowledged_[call.key].insert(id);
  }
}

void Checker::saw(Id id, std::string_view value) { sightings_.emplace_back(id, value); }

// `later` read, or built on, the value that `earlier` wrote.
std::optional<std::string> Checker::check_step(Id earlier, Id later) const {
  const auto step = [&] {
    return "call " + std::to_string(later) + " for " + calls_[later].key + " saw write " +
           std::to_string(earlier);
  };
  if (earlier >= calls_.size() || calls_[earlier].key != calls_[later].key) {
    return step() + ", which is not of that key";
  }
  if (calls_[earlier].fate == Fate::refused) {
    return step() + ", which was refused";
  }
  for (const std::string& key : {calls_[later].key, std::string()}) {
    const auto writes = acknowledged_.find(key);
    if (writes == acknowledged_.end()) {
      continue;
    }
    for (auto id = writes->second.upper_bound(earlier); id != writes->second.end() && *id < later;
         ++id) {
      const Call& write = calls_[*id];
      const bool was_acknowledged =
          write.ended < calls_[later].began && write.ended_at + grace_ <= calls_[later].began_at;
      // A flush has no order with the writes that it overlaps.
      if (key.empty() ? was_acknowledged && calls_[earlier].ended < write.began
                      : was_acknowledged || ordered_) {
        return "stale: " + step() + ", which write " + std::to_string(*id) + " had replaced";
      }
    }
  }
  return std::nullopt;
}

std::optional<std::string> Checker::verdict() const {
  for (const auto& [reader, value] : sightings_) {
    std::vector<Id> chain;
    for (const char *place = value.data(), *end = place + value.size(); place < end; ++place) {
      const auto parsed = std::from_chars(place, end, chain.emplace_back());
      if (parsed.ec != std::errc() || chain.back() >= calls_.size() ||
          (chain.size() > 1 && chain.back() <= chain[chain.size() - 2])) {
        return "call " + std::to_string(reader) + " saw '" + value + "', which nobody wrote";
      }
      place = parsed.ptr;
    }
    if (chain.empty()) {
      return "call " + std::to_string(reader) + " saw an empty value";
    }
    chain.push_back(reader);
    for (std::size_t i = 0; i + 1 < chain.size(); ++i) {
      if (std::optional<std::string> fault = check_step(chain[i], chain[i + 1])) {
        return fault;
      }
    }
  }
  return std::nullopt;
}

}  // namespace gyre::testing
