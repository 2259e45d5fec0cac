#pragma once

#include <gtest/gtest.h>

#include <deque>
#include <mutex>
#include <string>
#include <vector>

#include "gyre/cache.h"
#include "support/memcached.h"

namespace gyre::testing {

using namespace std::chrono_literals;

/// The value, "miss", or the error's message after "error: ".
inline std::string shown(const Lookup& found) {
  return !found ? "error: " + found.error().message : *found ? (*found)->value : "miss";
}

template <typename T>
std::optional<Errc> code_of(const Result<T>& result) {
  return result ? std::nullopt : std::optional(result.error().code);
}

/// Real servers, and the options of a cache that records its events.
class CacheFixture : public ::testing::Test {
 protected:
  CacheFixture() {
    options.timeout = 5s;
    options.on_event = [this](const Event& event) {
      const std::lock_guard lock(mutex_);
      events_.push_back(event);
    };
  }

  /// Starts servers, and lists them in `options` as one cluster.
  ClusterOptions& add_cluster(const std::string& name, std::size_t count) {
    ClusterOptions& cluster = options.clusters.emplace_back();
    cluster.name = name;
    cluster.placement.slots = 1024;
    for (std::size_t i = 0; i < count; ++i) {
      cluster.servers.push_back({servers.emplace_back().address()});
    }
    return cluster;
  }

  Cache create() {
    Result<Cache> cache = Cache::create(options);
    if (!cache) {
      throw std::runtime_error(cache.error().message);
    }
    return std::move(*cache);
  }

  [[nodiscard]] std::size_t count_of(Event::Kind kind, const std::string& address) {
    const std::lock_guard lock(mutex_);
    return static_cast<std::size_t>(std::count_if(events_.begin(), events_.end(), [&](auto& event) {
      return event.kind == kind && event.address == address;
    }));
  }

  [[nodiscard]] bool raised(Event::Kind kind, const std::string& address, std::size_t times = 1) {
    return eventually([&] { return count_of(kind, address) >= times; });
  }

  std::deque<Memcached> servers;
  Options options;

 private:
  std::mutex mutex_;
  std::vector<Event> events_;
};

}  // namespace gyre::testing
