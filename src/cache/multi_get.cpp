#include "cache/multi_get.h"

#include <memory>
#include <utility>

#include "cache/results.h"

namespace gyre {

// Not in the class, where it would have the vector zero each key first.
MultiGet::Key::Key() = default;

MultiGet::MultiGet(Engine* engine, std::span<const std::string_view> keys)
    : engine_(engine), keys_(keys.size()) {
  std::size_t total = 0;
  for (const std::string_view key : keys) {
    total += key.size();
  }
  key_bytes_.reserve(total);
  for (std::size_t i = 0; i < keys.size(); ++i) {
    const std::size_t start = key_bytes_.size();
    key_bytes_ += keys[i];
    keys_[i].command.asks = ask::value;
    keys_[i].command.key = std::string_view(key_bytes_).substr(start);
  }
}

std::vector<MultiGet::Share*> MultiGet::divide(bool blocking) {
  if (const std::optional<Error> error = refusal(engine_, blocking)) {
    lookups_.results.assign(keys_.size(), *error);
    return {};
  }
  engine_->controller().mark_used();
  lookups_.results.assign(keys_.size(), Lookup(std::nullopt));
  shares_.resize(engine_->worker_count());
  std::vector<Share*> used;
  for (std::size_t i = 0; i < keys_.size(); ++i) {
    if (std::optional<Error> error = refusal(*engine_, keys_[i].command)) {
      lookups_.results[i] = std::move(*error);
      continue;
    }
    keys_[i].hash = hash_key(keys_[i].command.key);
    Worker& worker = engine_->worker_for(keys_[i].hash);
    Share& share = shares_[worker.index()];
    if (share.worker == nullptr) {
      used.push_back(&share);
      share.owner = this;
      share.worker = &worker;
      share.requests.reserve(keys_.size() / shares_.size());
    }
    share.requests.push_back(&keys_[i]);
    keys_[i].share = &share;
  }
  unfinished_shares_ = used.size();
  return used;
}

void MultiGet::start(std::function<void(Lookups)> done) {
  done_ = std::move(done);
  const std::vector<Share*> used = divide(false);
  if (used.empty()) {
    finish();
    return;
  }
  // This object may be gone once the last share has been posted.
  for (Share* share : used) {
    share->worker->post(*share);
  }
}

Lookups MultiGet::wait() {
  const std::vector<Share*> used = divide(true);
  if (used.size() == 1) {
    used.front()->worker->perform(*used.front(), latch_);
  } else if (!used.empty()) {
    for (Share* share : used) {
      share->worker->post(*share);
    }
    latch_.wait();
  }
  return std::move(lookups_);
}

// The last request may complete, and so end this object, before `submit` returns.
void MultiGet::Share::run_job() {
  const std::vector<routing::Request*> own = std::move(requests);
  unfinished = own.size();
  worker->router().submit(own);
}

void MultiGet::Key::complete(const Reply& reply) {
  MultiGet* const owner = share->owner;
  owner->lookups_.results[static_cast<std::size_t>(this - owner->keys_.data())] = to_item(reply);
  if (--share->unfinished == 0 &&
      owner->unfinished_shares_.fetch_sub(1, std::memory_order_acq_rel) == 1) {
    owner->finish();
  }
}

void MultiGet::finish() {
  if (!done_) {
    latch_.open();
    return;
  }
  const std::unique_ptr<MultiGet> self(this);
  done_(std::move(lookups_));
}

}  // namespace gyre
