#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "gyre/status.h"
#include "routing/settings.h"

namespace gyre::sim {

/// What a run leaves out, to show that the checker notices.
struct Omissions {
  routing::Safeguards safeguards;
  /// Requests go to any worker, so that workers need not agree on a key.
  bool key_affinity = true;
  /// Without it, calls that overlap are not held to their order, but only to the promise.
  bool checks_order = true;
};

struct Verdict {
  /// What went wrong, if anything did.
  std::optional<std::string> fault;
  /// Of every result and its time.
  std::uint64_t digest = 0;
  Counters counters;
};

/// One process under random load while servers, the network and the topology all change. The seed
/// decides everything, the configuration included. Checks freshness, that no request fails while
/// an owner is well, and that all comes to rest afterwards.
[[nodiscard]] Verdict run_chaos(std::uint64_t seed, const Omissions& omissions = {});

/// One process writes while two others read and repair. Checks that no old value lasts.
[[nodiscard]] Verdict run_three_processes(std::uint64_t seed, const Omissions& omissions = {});

}  // namespace gyre::sim
