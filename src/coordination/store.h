#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "base/time.h"

// All that gyre's logic knows of a coordination store. For each name, a store holds one shared
// document and one record for each process, all as text that it does not read. `store/` implements
// this with etcd and with a directory, the simulator with neither.
namespace gyre::coordination {

/// One call to the store. It takes effect at one moment, in the order of these fields.
struct StoreRequest {
  /// Replaces this process's record, and marks the process alive. The record outlives the process.
  std::optional<std::string> record{};
  /// The version of the document that the caller has; 0 for none.
  std::uint64_t known_version = 0;
  /// Replaces the document, if its version is still `known_version`.
  std::optional<std::string> document{};
  /// Processes whose records are to go, at most 64. One that is alive keeps its record.
  std::vector<std::string> forget{};
  bool list = false;
  /// A call that has failed may still take effect, but not after a later `record` of this process.
  Duration timeout{0};
};

struct StoredRecord {
  std::string id;
  std::string text;
  bool alive = false;
};

struct StoreReply {
  /// Of the document after the call; 0 if there is none. It differs after every write.
  std::uint64_t version = 0;
  /// Whether the request's document was stored.
  bool written = false;
  /// Given if there is one, unless it is the known one or was just written.
  std::optional<std::string> document{};
  /// This process's record is there, and the process will count as alive for at least one `lease`
  /// from when the call began, unless it ends.
  bool registered = false;
  /// Every record, if the request asked for the list.
  std::vector<StoredRecord> records{};
};

}  // namespace gyre::coordination
