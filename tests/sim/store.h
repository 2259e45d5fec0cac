#pragma once

#include <functional>
#include <map>
#include <memory>
#include <string>

#include "coordination/document.h"
#include "coordination/store.h"
#include "sim/scheduler.h"
#include "sim/side.h"

namespace gyre::sim {

/// A model of the coordination store.
class Store {
 public:
  using Done = std::function<void(const Result<coordination::StoreReply>&)>;

  struct Entry {
    std::string text;
    TimePoint alive_until{};
  };

  struct Contents {
    std::string document;
    std::uint64_t version = 0;
    std::map<std::string, Entry> records;
  };

  /// A process counts as alive for `session` after its last call.
  Store(Scheduler& scheduler, Duration session) : scheduler_(scheduler), session_(session) {}

  void call(const std::string& id, const std::shared_ptr<Side>& side,
            const coordination::StoreRequest& request, const Done& done);
  void watch(const std::string& id, std::function<void()> on_change) {
    watchers_[id] = std::move(on_change);
  }
  /// As the kernel's locks do for a directory.
  void notice_death(const std::string& id);
  /// It must have one.
  [[nodiscard]] coordination::Document document() const {
    return coordination::decode_document(contents.document).value();
  }

  Contents contents;
  bool frozen = false;
  Duration latency = std::chrono::milliseconds(1);
  /// How many changes in a hundred a watch reports.
  unsigned hints_percent = 100;
  std::uint64_t calls = 0;

 private:
  coordination::StoreReply execute(const std::string& id,
                                   const coordination::StoreRequest& request);

  Scheduler& scheduler_;
  Duration session_;
  std::uint64_t last_version_ = 0;
  std::map<std::string, std::function<void()>> watchers_;
};

}  // namespace gyre::sim
