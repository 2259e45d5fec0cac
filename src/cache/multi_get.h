#pragma once

#include <atomic>
#include <cstddef>
#include <functional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "cache/engine.h"

namespace gyre {

/// A get of many keys: one request per key, and one job per worker that has any of them.
class MultiGet final : public detail::Operation<Lookups> {
 public:
  /// Copies the keys.
  MultiGet(Engine* engine, std::span<const std::string_view> keys);

  void start(std::function<void(Lookups)> done) override;
  /// In place of `start`, for an object that stays the caller's.
  Lookups wait();

 private:
  struct Share final : Job {
    void run_job() override;
    MultiGet* owner = nullptr;
    Worker* worker = nullptr;
    std::vector<routing::Request*> requests;
    /// The worker's own count, which spares each key an atomic operation.
    std::size_t unfinished = 0;
  };

  struct Key final : routing::Request {
    Key();
    void complete(const Reply& reply) override;
    Share* share = nullptr;
  };

  /// Returns the shares that have keys.
  std::vector<Share*> divide(bool blocking);
  void finish();

  Engine* engine_;
  std::string key_bytes_;
  std::vector<Key> keys_;
  std::vector<Share> shares_;
  Lookups lookups_;
  std::atomic<std::size_t> unfinished_shares_{0};
  std::function<void(Lookups)> done_;
  Latch latch_;
};

}  // namespace gyre
