#include "meters/hot_keys.h"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace gyre::meters {
namespace {

constexpr std::uint64_t sample_gap = 64;
constexpr std::size_t hottest_kept = 10;
constexpr std::chrono::duration<double> half_life(10);

double decay(Duration elapsed) { return std::exp2(-(elapsed / half_life)); }

}  // namespace

void HotKeys::sample(std::string_view key, std::uint64_t hash, std::size_t bytes, TimePoint now) {
  // A fixed gap could fall in step with a client's loop.
  countdown_ = 1 + random_.below(2 * sample_gap - 1);
  const std::unique_lock lock(mutex_, std::try_to_lock);
  if (!lock || key.empty()) {
    return;
  }
  if (first_sample_ == never) {
    first_sample_ = scaled_at_ = now;
  }
  if (now - scaled_at_ > std::chrono::milliseconds(100)) {
    by_count_.scale(decay(now - scaled_at_));
    by_bytes_.scale(decay(now - scaled_at_));
    scaled_at_ = now;
  }
  by_count_.add(key, hash, 1);
  if (bytes > 0) {
    by_bytes_.add(key, hash, static_cast<double>(bytes));
  }
}

void HotKeys::add_to(std::vector<HotKey>& by_count, std::vector<HotKey>& by_bytes,
                     TimePoint now) const {
  const std::lock_guard lock(mutex_);
  if (first_sample_ == never) {
    return;
  }
  // A steady rate of one a second adds up to this weight in the time since the first sample.
  const Duration watched = std::max<Duration>(now - first_sample_, std::chrono::seconds(1));
  const double window = (1 - decay(watched)) * half_life.count() / std::numbers::ln2;
  const double to_rate = decay(now - scaled_at_) * sample_gap / window;
  by_count_.add_to(by_count, to_rate);
  by_bytes_.add_to(by_bytes, to_rate);
}

void HotKeys::Summary::add(std::string_view key, std::uint64_t hash, double weight) {
  auto entry =
      static_cast<std::size_t>(std::find(hashes_.begin(), hashes_.end(), hash) - hashes_.begin());
  if (entry == size) {
    entry = static_cast<std::size_t>(std::min_element(weights_.begin(), weights_.end()) -
                                     weights_.begin());
    hashes_[entry] = hash;
    inherited_[entry] = weights_[entry];
    keys_[entry].assign(key);
  }
  weights_[entry] += weight;
}

void HotKeys::Summary::scale(double factor) {
  for (std::size_t i = 0; i < size; ++i) {
    weights_[i] *= factor;
    inherited_[i] *= factor;
  }
}

void HotKeys::Summary::add_to(std::vector<HotKey>& hottest, double to_rate) const {
  for (std::size_t i = 0; i < size; ++i) {
    if (const double rate = (weights_[i] - inherited_[i]) * to_rate; rate >= 0.01) {
      hottest.push_back({std::string(keys_[i].view()), rate});
    }
  }
  std::sort(hottest.begin(), hottest.end(),
            [](const HotKey& a, const HotKey& b) { return a.rate > b.rate; });
  hottest.resize(std::min(hottest.size(), hottest_kept));
}

}  // namespace gyre::meters
