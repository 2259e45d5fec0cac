#include "cache/multi_get.h"

#include <memory>
#include <utility>

#include "cache/results.h"

namespace gyre {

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
    keys_[i].command = {.asks = ask::value, .key = std::string_view(key_bytes_).substr(start)};
    keys_[i].owner = this;
  }
}

bool MultiGet::divide(bool blocking) {
  if (const std::optional<Error> error = refusal(engine_, blocking)) {
    lookups_.results.assign(keys_.size(), *error);
    return false;
  }
  engine_->controller().mark_used();
  lookups_.results.assign(keys_.size(), Lookup(std::nullopt));
  shares_.resize(engine_->worker_count());
  std::size_t valid = 0;
  for (std::size_t i = 0; i < keys_.size(); ++i) {
    if (std::optional<Error> error = refusal(*engine_, keys_[i].command)) {
      lookups_.results[i] = std::move(*error);
      continue;
    }
    keys_[i].hash = routing::hash_key(keys_[i].command.key);
    Worker& worker = engine_->worker_for(keys_[i].hash);
    Share& share = shares_[worker.index()];
    if (share.worker == nullptr) {
      share.worker = &worker;
      share.requests.reserve(keys_.size() / shares_.size());
    }
    share.requests.push_back(&keys_[i]);
    ++valid;
  }
  std::erase_if(shares_, [](const Share& share) { return share.worker == nullptr; });
  unfinished_ = valid;
  return valid > 0;
}

void MultiGet::start(std::function<void(Lookups)> done) {
  done_ = std::move(done);
  if (!divide(false)) {
    finish();
    return;
  }
  // This object may be gone once the last share has been posted.
  for (Share& share : std::span(shares_)) {
    share.worker->post(share);
  }
}

Lookups MultiGet::wait() {
  if (!divide(true)) {
    return std::move(lookups_);
  }
  if (shares_.size() == 1) {
    shares_.front().worker->perform(shares_.front(), latch_);
  } else {
    for (Share& share : shares_) {
      share.worker->post(share);
    }
    latch_.wait();
  }
  return std::move(lookups_);
}

// The last request may complete, and so end this object, before `submit` returns.
void MultiGet::Share::run_job() {
  const std::vector<routing::Request*> own = std::move(requests);
  worker->router().submit(own);
}

void MultiGet::Key::complete(const Reply& reply) {
  owner->lookups_.results[static_cast<std::size_t>(this - owner->keys_.data())] = to_item(reply);
  if (owner->unfinished_.fetch_sub(1, std::memory_order_acq_rel) == 1) {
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
