#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <thread>

#include "store/etcd_client.h"

namespace gyre::store {

/// Tells of changes to one key, from a thread of its own.
///
/// It reads the key, and watches from that revision on the member that answered. Whatever ends the
/// watch, it pauses and starts again with the read. A frozen member ends nothing, so it also reads
/// now and then, to see that the watch is on a working member and has missed nothing.
class EtcdWatch {
 public:
  static Result<std::unique_ptr<EtcdWatch>> start(EtcdOptions options, std::string key,
                                                  std::function<void()> on_change);
  EtcdWatch(std::unique_ptr<EtcdClient> client, Wakeup doubt, std::string key,
            std::function<void()> on_change);
  ~EtcdWatch();

  /// Asks for the next read now, as when a member has failed. Any thread may call it.
  void check_soon() const { doubt_.raise(); }

 private:
  void run();
  /// Returns etcd's revision, if it answered.
  std::optional<std::uint64_t> read();
  void follow(std::uint64_t revision);
  /// Returns whether the watch goes on.
  bool take_events(std::string& lines);
  /// Returns whether `check_soon` was called.
  bool wait(pollfd stream, TimePoint until);

  const std::unique_ptr<EtcdClient> client_;
  const Wakeup doubt_;
  const std::string key_;
  const std::function<void()> on_change_;
  std::optional<std::uint64_t> version_;
  bool stopping_ = false;
  std::thread thread_;
};

}  // namespace gyre::store
