#include "server/late_writes.h"

#include <algorithm>

namespace gyre::server {

std::size_t LateWrites::count_overtaken() const {
  return static_cast<std::size_t>(std::count_if(keys_.begin(), keys_.end(), [](const auto& one) {
    return one.second.trusted_cas || one.second.has_expiry_to_keep();
  }));
}

const LateWrites::Key* LateWrites::find(std::string_view key) const {
  const auto found = keys_.find(key);
  return found == keys_.end() ? nullptr : &found->second;
}

LateWrites::Key* LateWrites::find_to_change(std::string_view key) {
  const auto found = keys_.find(key);
  return found == keys_.end() ? nullptr : &found->second;
}

void LateWrites::begin(std::string_view key, Kind kind, Epoch epoch) {
  const Effects& effects = effects_of(kind);
  Key& late = keys_[std::string(key)];
  late.epoch = late.causes++ == 0 ? epoch : late.epoch;
  late.value = std::max(late.value, effects.value);
  // A command that overwrites shows in the CAS, unless it is a get.
  late.retimes = late.retimes || kind == Kind::get_or_lease ||
                 (effects.sets_expiry && effects.value != ValueChange::overwrites);
}

void LateWrites::end(std::string_view key) {
  const auto found = keys_.find(key);
  if (--found->second.causes == 0) {
    keys_.erase(found);
  }
}

void LateWrites::on_done(std::string_view key, Kind kind, std::uint64_t cas,
                         std::optional<TimePoint> expires_at) {
  Key* late = find_to_change(key);
  if (late == nullptr) {
    return;
  }
  const Effects& effects = effects_of(kind);
  if (late->value == ValueChange::overwrites && effects.value != ValueChange::none) {
    late->trusted_cas = cas;
  }
  if (effects.sets_expiry || effects.value == ValueChange::removes) {
    late->expires_at = expires_at;
  }
}

void LateWrites::overtake(Key& late) {
  if (late.value >= ValueChange::adjusts) {
    late.value = ValueChange::overwrites;
    late.trusted_cas = 0;
  }
  late.expires_at.reset();
}

void LateWrites::on_missed(std::string_view key) {
  if (Key* late = find_to_change(key)) {
    overtake(*late);
  }
}

void LateWrites::on_missed_all() {
  for (auto& [key, late] : keys_) {
    overtake(late);
  }
}

void LateWrites::set_busy(std::string_view key, bool busy) {
  if (Key* late = find_to_change(key)) {
    late->busy = busy;
  }
}

}  // namespace gyre::server
