#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "base/time.h"
#include "layout/topology.h"

// What passes between a coordinated process's workers and its coordinator.
namespace gyre::layout {

/// What all processes know of one address. A fence is the CAS of the newest item behind it.
struct SharedServer {
  struct Fence {
    /// It covers the keys gained in this epoch, and earlier ones that have no fence of their own.
    Epoch epoch = 0;
    std::uint64_t cas = 0;

    friend bool operator==(const Fence&, const Fence&) = default;
  };

  /// The run of memcached that the numbers below belong to; 0 if none has been seen.
  std::uint64_t run = 0;
  /// How many items it had renumbered when its fences were last taken.
  std::uint64_t renumbered = 0;
  /// For all its keys. Items behind `floor` are ignored, and those behind `soft` are doubtful.
  std::uint64_t floor = 0;
  std::uint64_t soft = 0;
  /// The last step when `soft` was taken.
  Epoch soft_epoch = 0;
  /// Rising in epoch.
  std::vector<Fence> fences{};

  /// Its items are doubtful, and it is no authority.
  bool owed = false;
  /// While it is owed, its items do not even count by agreement.
  bool distrusted = false;
  /// The announced change is the end of `owed`.
  bool clearing = false;
  /// The serial of the document that announced a change which is not settled; else 0.
  std::uint64_t announced = 0;
  /// The serial of the last document that gave it a debt which nobody will repay; else 0.
  std::uint64_t orphaned = 0;

  friend bool operator==(const SharedServer&, const SharedServer&) = default;
};

/// Asks the first worker to store a sentinel.
struct FenceOrder {
  ServerId server = 0;
  std::uint64_t ticket = 0;

  friend bool operator==(const FenceOrder&, const FenceOrder&) = default;
};

/// The store's document in a worker's terms. Never changed once workers have it.
struct View {
  /// Of the document; 0 before there is one.
  std::uint64_t serial = 0;
  std::shared_ptr<const Topology> topology = std::make_shared<Topology>();
  /// The step with which the topology's history begins. Fences up to it cover all keys held then.
  Epoch base = 0;
  /// By server id.
  std::vector<SharedServer> servers{};
  /// By worker: the last `WorkerNews` whose debts are in this process's record, and the last whose
  /// abandoned debts are in the document.
  std::vector<std::uint64_t> recorded{};
  std::vector<std::uint64_t> handed_over{};
  std::vector<FenceOrder> orders{};

  friend bool operator==(const View&, const View&) = default;
};

struct Lease {
  std::shared_ptr<const View> view = std::make_shared<View>();
  /// Until then, no change that the view lacks can be settled without this process.
  TimePoint until{};
  /// Calls to the store are failing, so nobody need wait for a renewal.
  bool out_of_touch = false;
};

enum class Debt : std::uint8_t { none, writes, flush };

/// What one worker knows of one address that other processes must learn.
struct ServerNote {
  ServerId server = 0;
  Debt debt = Debt::none;
  /// The number of the news that first said so, if its journal has been given up; else 0.
  std::uint64_t abandoned = 0;
  /// The memcached behind the address; 0 while that, or its floor, is not known.
  std::uint64_t run = 0;
  /// The run that the document had when this one was met, and whether this one has its items.
  std::uint64_t follows_run = 0;
  bool keeps_numbers = false;
  std::uint64_t floor = 0;
  std::uint64_t renumbered = 0;

  friend bool operator==(const ServerNote&, const ServerNote&) = default;
};

struct TakenFence {
  std::uint64_t ticket = 0;
  std::uint64_t run = 0;
  std::uint64_t renumbered = 0;
  /// Empty if the sentinel was not stored.
  std::optional<std::uint64_t> cas{};
  /// The server was seen empty, and has lost no keys since.
  bool holds_nothing_old = false;
};

struct WorkerNews {
  unsigned worker = 0;
  /// Counts from 1. Later news replaces earlier, but for `fences`.
  std::uint64_t number = 0;
  /// The serial of the last view that it acts on in full.
  std::uint64_t confirmed = 0;
  std::vector<ServerNote> notes{};
  std::vector<TakenFence> fences{};
};

class NewsSink {
 public:
  /// Runs on the worker, and must not block.
  virtual void on_news(WorkerNews news) = 0;

 protected:
  ~NewsSink() = default;
};

}  // namespace gyre::layout
