#include "server/fences.h"

#include <algorithm>
#include <utility>

namespace gyre::server {

bool Fences::admits(Epoch since, std::uint64_t cas) const {
  if (!covers(since)) {
    return true;
  }
  const auto fence = std::partition_point(fences_.begin(), fences_.end(),
                                          [&](const Fence& one) { return one.epoch < since; });
  return fence != fences_.end() && cas > fence->cas;
}

void Fences::on_gain(Epoch epoch) {
  if (epoch >= first_fenced_) {
    wanted_ = std::max(wanted_.value_or(0), epoch);
  }
}

void Fences::fence_all(Epoch epoch) {
  first_fenced_ = 0;
  on_gain(epoch);
  raise();
}

void Fences::raise() {
  fences_.clear();
  requested_.reset();
  for (std::size_t i = 0; i < in_flight_.size(); ++i) {
    in_flight_[i].reset();
  }
}

void Fences::exempt_through(Epoch epoch) {
  first_fenced_ = std::max(first_fenced_, epoch + 1);
  std::erase_if(fences_, [&](const Fence& fence) { return fence.epoch <= epoch; });
  if (wanted_ <= epoch) {
    wanted_.reset();
    raise();
  }
}

bool Fences::take_sentinel() {
  const bool testing = std::exchange(test_numbering_, false);
  if (!any() || (requested_ >= wanted_ && !testing)) {
    return false;
  }
  requested_ = wanted_;
  in_flight_.push(wanted_);
  return true;
}

bool Fences::take_store() {
  if (incomplete()) {
    in_flight_.push(wanted_);
  }
  return incomplete();
}

void Fences::on_sentinel(std::optional<std::uint64_t> cas) {
  const std::optional<Epoch> epoch = in_flight_.pop();
  if (!epoch || *epoch < first_fenced_ || cas.value_or(0) == 0) {
    return;
  }
  // The numbering has started over, so the older fences mean nothing.
  if (!fences_.empty() && *cas - 1 <= fences_.back().cas) {
    fences_.clear();
  }
  if (fences_.empty() || fences_.back().epoch < *epoch) {
    fences_.push_back({*epoch, *cas - 1});
  }
  if (fences_.size() > limit_) {
    merge_closest();
  }
}

// The arcs of a dropped fence fall to the next, which is higher and so safe. That costs the items
// written between the two, so the pair with the fewest writes between them is merged.
void Fences::merge_closest() {
  std::size_t best = 0;
  const auto gap = [&](std::size_t i) { return fences_[i + 1].cas - fences_[i].cas; };
  for (std::size_t i = 1; i + 1 < fences_.size(); ++i) {
    if (gap(i) < gap(best)) {
      best = i;
    }
  }
  fences_.erase(fences_.begin() + static_cast<std::ptrdiff_t>(best));
}

}  // namespace gyre::server
