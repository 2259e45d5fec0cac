#pragma once

#include <optional>
#include <string>

#include "gyre/ring.h"

namespace gyre::cli {

struct PlanArgs {
  std::string old_file{};
  std::string new_file{};
  /// The same flags as `locate --servers`. They describe OLD, and NEW unless changed below.
  RingOptions ring{.replicas = 1};
  /// `--new-scheme`. Options that this scheme does not take apply to OLD alone.
  std::optional<std::string> new_scheme{};
  /// `--new-hash`, `--new-hash-tag`, `--new-slots`.
  std::optional<std::string> new_hash{};
  std::optional<std::string> new_hash_tag{};
  std::optional<std::uint32_t> new_slots{};
  /// `--json`.
  bool json = false;
  /// `--svg`.
  std::string svg_file{};
};

/// Prints what the change from one server file to another would move, and returns the exit status.
int run_plan(const PlanArgs& args);

}  // namespace gyre::cli
