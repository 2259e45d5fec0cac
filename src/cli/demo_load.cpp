#include "cli/demo_load.h"

#include <algorithm>
#include <condition_variable>
#include <mutex>

namespace gyre::cli {
namespace {

constexpr std::size_t batch_keys = 100;

}  // namespace

DemoLoad::DemoLoad(std::size_t count) : values_(count) {
  for (std::size_t i = 0; i < count; ++i) {
    keys_.push_back("user:" + std::to_string(i));
  }
}

std::size_t DemoLoad::overwrite(Cache& cache, std::size_t count) {
  const std::string value = "version " + std::to_string(++version_);
  std::mutex mutex;
  std::condition_variable progress;
  std::size_t done = 0;
  std::size_t failed = 0;
  for (std::size_t i = 0; i < count; ++i) {
    values_[i] = value;
    cache.async_set(keys_[i], value).then([&](const Result<void>& stored) {
      const std::lock_guard lock(mutex);
      failed += stored ? 0 : 1;
      ++done;
      progress.notify_one();
    });
    if ((i + 1) % batch_keys == 0 || i + 1 == count) {
      std::unique_lock lock(mutex);
      progress.wait(lock, [&] { return done == i + 1; });
    }
  }
  return failed;
}

void DemoLoad::read(Cache& cache, Tally& tally) const {
  for (std::size_t first = 0; first < keys_.size(); first += batch_keys) {
    const std::span part =
        std::span(keys_).subspan(first, std::min(batch_keys, keys_.size() - first));
    const std::vector<std::string_view> batch(part.begin(), part.end());
    const Lookups found = cache.get_many(batch);
    for (std::size_t i = 0; i < batch.size(); ++i) {
      if (!found.results[i]) {
        ++tally.errors;
      } else if (const std::optional<Item>& item = *found.results[i]; item) {
        ++(item->value == values_[first + i] ? tally.current : tally.stale);
      } else {
        ++tally.misses;
      }
    }
  }
}

}  // namespace gyre::cli
