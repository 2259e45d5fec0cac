#include "proxy/shard.h"

#include <utility>

namespace gyre::proxy {

void Shared::warn(Topic topic, std::string_view line) {
  {
    const std::lock_guard lock(mutex_);
    std::optional<TimePoint>& last = warned_at_[static_cast<std::size_t>(topic)];
    if (!warn_ || (last && Clock::now() - *last < std::chrono::minutes(1))) {
      return;
    }
    last = Clock::now();
  }
  warn_(line);
}

void Shared::on_client_gone() {
  const std::lock_guard lock(mutex_);
  if (--clients == 0) {
    emptied_.notify_all();
  }
}

bool Shared::await_no_clients(std::optional<Duration> limit) {
  std::unique_lock lock(mutex_);
  const auto none = [&] { return clients == 0; };
  if (limit) {
    return emptied_.wait_for(lock, *limit, none);
  }
  emptied_.wait(lock, none);
  return true;
}

std::unique_ptr<Slot> Shard::take_slot() {
  if (spare_slots_.empty()) [[unlikely]] {
    return std::make_unique<Slot>();
  }
  std::unique_ptr<Slot> slot = std::move(spare_slots_.back());
  spare_slots_.pop_back();
  return slot;
}

void Shard::give_back(std::unique_ptr<Slot> slot) {
  constexpr std::size_t max_spare_slots = 4096;
  slot->bytes.clear();
  if (slot->bytes.capacity() > Slot::small_bytes) {
    worker.loop().take_back(slot->bytes);
  }
  if (spare_slots_.size() < max_spare_slots) {
    spare_slots_.push_back(std::move(slot));
  }
}

}  // namespace gyre::proxy
