#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "gyre/status.h"
#include "server/settings.h"

// In each scenario the seed decides everything, the configuration included.

namespace gyre::sim {

/// What a run leaves out, to show that the checker notices.
struct Omissions {
  server::Safeguards safeguards;
  /// Requests go to any worker, so that workers need not agree on a key.
  bool key_affinity = true;
};

struct Verdict {
  /// What went wrong, if anything did, and the calls for the key concerned.
  std::optional<std::string> fault;
  std::string history;
  /// Of every result and its time.
  std::uint64_t digest = 0;
  Counters counters;
};

/// One process under random load while servers, the network and the topology all change at once.
/// Checks that nothing old or expired is seen, that no request fails while an owner is well, and
/// that all comes to rest; or else that a shutdown names each server that a successor must not
/// read.
[[nodiscard]] Verdict run_chaos(std::uint64_t seed, const Omissions& omissions = {});

/// One fault or change at a time, or none. Checks besides that no item is lost while a copy of it
/// can be reached.
[[nodiscard]] Verdict run_faults_in_turn(std::uint64_t seed, const Omissions& omissions = {});

/// One process writes while two others read and repair. Checks that no old value lasts.
[[nodiscard]] Verdict run_three_processes(std::uint64_t seed, const Omissions& omissions = {});

}  // namespace gyre::sim
