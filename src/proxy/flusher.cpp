#include "proxy/flusher.h"

#include <atomic>
#include <memory>
#include <utility>

namespace gyre::proxy {
namespace {

struct Broadcast {
  std::function<void(Outcome)> done;
  std::atomic<unsigned> unfinished{0};
  std::atomic<Outcome> outcome{Outcome::ok};
};

/// Each worker has its own journals and copies under way, so each must flush.
class FlushPart final : public routing::Request {
 public:
  explicit FlushPart(std::shared_ptr<Broadcast> whole) : whole_(std::move(whole)) {
    command.verb = Verb::flush;
  }

 private:
  void complete(const Reply& reply) override {
    if (!reply.ok()) {
      whole_->outcome = reply.outcome;
    }
    if (--whole_->unfinished == 0) {
      whole_->done(whole_->outcome);
    }
    delete this;
  }

  std::shared_ptr<Broadcast> whole_;
};

}  // namespace

Flusher::Flusher(Engine& engine)
    : engine_(engine), timer_(engine.worker(0).loop(), [this] { flush_now([](Outcome) {}); }) {}

bool Flusher::schedule(std::int32_t expiry) {
  Duration delay = std::chrono::seconds(expiry);
  if (expiry > max_relative_ttl) {
    delay -= std::chrono::system_clock::now().time_since_epoch();
  }
  const bool later = delay > Duration::zero();
  engine_.worker(0).post([this, later, delay] { later ? timer_.set(delay) : timer_.cancel(); });
  return later;
}

void Flusher::flush_now(std::function<void(Outcome)> done) {
  auto whole = std::make_shared<Broadcast>();
  whole->done = std::move(done);
  whole->unfinished = engine_.worker_count();
  for (unsigned index = 0; index < engine_.worker_count(); ++index) {
    Worker& worker = engine_.worker(index);
    worker.post([&worker, whole] { worker.router().submit(*new FlushPart(whole)); });
  }
}

}  // namespace gyre::proxy
