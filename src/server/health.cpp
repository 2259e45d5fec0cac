#include "server/health.h"

#include <algorithm>

namespace gyre::server {
namespace {

Duration doubled(Duration first, unsigned times, Duration limit) {
  return std::min(first * (std::int64_t{1} << std::min(times, 20U)), limit);
}

}  // namespace

void Health::on_greeted(TimePoint now) {
  probes_owed_ = phase_ == Phase::probing ? settings_->good_probes : 1;
  phase_ = Phase::probation;
  on_probe_passed(now);
}

void Health::on_probe_passed(TimePoint now) {
  if (phase_ != Phase::probation || probes_owed_ == 0) {
    return;
  }
  due_ = --probes_owed_ > 0 ? now + settings_->backoff_min : std::max(now, held_until_);
}

void Health::on_caught_up(TimePoint now) {
  phase_ = Phase::up;
  up_since_ = now;
  failures_ = 0;
}

void Health::on_failure(TimePoint now) {
  const bool was_admitted = phase_ == Phase::up || phase_ == Phase::catching_up;
  failed_in_use_ = was_admitted || phase_ == Phase::probation;
  if (failed_in_use_) {
    count_flap(now);
  }
  ++failures_;
  failed_at_ = now;
  if (was_admitted && failures_ == 1) {
    phase_ = Phase::retrying;
    due_ = now;
  } else {
    back_off(now);
  }
}

void Health::count_flap(TimePoint now) {
  if (phase_ == Phase::up && now - up_since_ >= settings_->stable_after) {
    flaps_ = 0;
  }
  if (flaps_ > 0) {
    held_until_ = now + doubled(settings_->hold_min, flaps_ - 1, settings_->hold_max);
  }
  ++flaps_;
}

void Health::back_off(TimePoint now) {
  const Duration longest = doubled(settings_->backoff_min, failures_ - 1, settings_->backoff_max);
  const Duration shortest = std::max(longest / 2, settings_->backoff_min);
  const auto spread = static_cast<std::uint64_t>((longest - shortest).count());
  phase_ = Phase::down;
  due_ = now + shortest + Duration(random_.below(spread + 1));
}

void Health::hurry() {
  if (phase_ == Phase::down && !failed_in_use_) {
    due_ = std::min(due_, failed_at_ + settings_->backoff_when_needed);
  }
}

void Health::waive_probation(TimePoint now) {
  if (phase_ == Phase::probation) {
    probes_owed_ = 0;
    due_ = now;
  }
}

Health::Action Health::step(TimePoint now) {
  if (now < due_) {
    return Action::none;
  }
  due_ = never;
  if (phase_ == Phase::down) {
    phase_ = Phase::probing;
  }
  if (phase_ != Phase::probation) {
    return Action::connect;
  }
  if (probes_owed_ > 0) {
    return Action::probe;
  }
  phase_ = Phase::catching_up;
  return Action::admit;
}

}  // namespace gyre::server
