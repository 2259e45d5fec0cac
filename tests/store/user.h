#pragma once

#include <gtest/gtest.h>

#include <atomic>
#include <memory>
#include <stdexcept>
#include <string>
#include <utility>

#include "store/store.h"
#include "support/etcd.h"

namespace gyre::store {

using namespace std::chrono_literals;
using coordination::StoreReply;
using coordination::StoreRequest;
using testing::Etcd;
using testing::eventually;
using testing::TemporaryDirectory;

/// One process's use of a store.
class User {
 public:
  User(const CoordinationOptions& options, std::string id) {
    Result<std::unique_ptr<Store>> opened = open(options, std::move(id), [this] { ++changes_; });
    if (!opened) {
      throw std::runtime_error(opened.error().message);
    }
    store_ = std::move(*opened);
  }

  Store* operator->() { return store_.get(); }
  /// As a crash would, but for the lease of etcd, which runs on.
  void close() { store_.reset(); }

  /// Without a timeout, it gets an ample one.
  Result<StoreReply> attempt(StoreRequest request = {}) {
    request.timeout = request.timeout == 0s ? 20s : request.timeout;
    return store_->call(request);
  }

  /// Throws if it fails.
  StoreReply call(StoreRequest request = {}) {
    Result<StoreReply> reply = attempt(std::move(request));
    if (!reply) {
      throw std::runtime_error(reply.error().message);
    }
    return std::move(*reply);
  }

  std::string failure(StoreRequest request = {}) {
    const Result<StoreReply> reply = attempt(std::move(request));
    return reply ? "it succeeded" : reply.error().message;
  }

  /// Writes the document, whatever it was, and returns its version.
  std::uint64_t overwrite(const std::string& text) {
    return call({.known_version = call().version, .document = text}).version;
  }

  /// Such as `a=text b=text(dead)`.
  std::string records() {
    std::string all;
    for (const coordination::StoredRecord& record : call({.list = true}).records) {
      all += (all.empty() ? "" : " ") + record.id + "=" + record.text;
      all += record.alive ? "" : "(dead)";
    }
    return all;
  }

  /// Whether `on_change` runs after each of several writes, which no one stray run explains.
  bool hears(User& writer) {
    for (int i = 0; i < 4; ++i) {
      const int before = changes_;
      writer.overwrite("change " + std::to_string(i));
      if (!eventually([&] { return changes_ > before; })) {
        return false;
      }
    }
    return true;
  }

 private:
  std::atomic<int> changes_ = 0;
  std::unique_ptr<Store> store_;
};

inline ::testing::AssertionResult mentions(const std::string& text, const std::string& phrase) {
  return ::testing::AssertionResult(text.find(phrase) != std::string::npos) << "in: " << text;
}

}  // namespace gyre::store
