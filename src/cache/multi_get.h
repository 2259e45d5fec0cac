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
  struct Key final : routing::Request {
    void complete(const Reply& reply) override;
    MultiGet* owner = nullptr;
  };

  struct Share final : Job {
    void run_job() override;
    Worker* worker = nullptr;
    std::vector<routing::Request*> requests;
  };

  /// Returns whether there is anything to ask.
  bool divide(bool blocking);
  void finish();

  Engine* engine_;
  std::string key_bytes_;
  std::vector<Key> keys_;
  std::vector<Share> shares_;
  Lookups lookups_;
  std::atomic<std::size_t> unfinished_{0};
  std::function<void(Lookups)> done_;
  Latch latch_;
};

}  // namespace gyre
