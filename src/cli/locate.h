#pragma once

#include <string>
#include <vector>

#include "gyre/ring.h"

namespace gyre::cli {

struct LocateArgs {
  /// `--servers`. Exactly one of this and `config_file` is given.
  std::string servers_file{};
  /// `-c`.
  std::string config_file{};
  /// `--pool`, with `-c`: which pool, if the file has several.
  std::string pool{};
  /// `--cluster`, with `-c`: only this cluster's owners. Empty means those of every cluster.
  std::string cluster{};
  /// With `--servers`: `--scheme`, `--replicas`, `--slots`, `--hash`, `--hash-tag`, `--seed`,
  /// `--size` and `--points`.
  RingOptions ring{.replicas = 1};
  /// Empty means one key a line from stdin.
  std::vector<std::string> keys{};
};

/// Prints each key's owners, and returns the exit status.
int run_locate(const LocateArgs& args);

}  // namespace gyre::cli
