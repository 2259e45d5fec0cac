#pragma once

#include <functional>
#include <map>
#include <string>
#include <vector>

#include "routing/sim/process.h"
#include "support/checker.h"

namespace gyre::sim {

/// Random calls, each reported to a checker.
class Load {
 public:
  enum class Kind : std::uint8_t { get, set, del, touch, gets, cas, add, replace, append, incr };

  Load(Scheduler& scheduler, testing::Checker& checker, std::size_t key_count, unsigned workers);

  [[nodiscard]] const std::string& any_key();
  [[nodiscard]] Kind any_kind();
  void call(Process& process, Kind kind, const std::string& key);
  void flush(Process& process);

  /// Runs as each call begins, and returns what to run if that call fails.
  std::function<std::function<void(Outcome)>(const std::string& key)> watch;
  bool scatter_over_workers = false;
  std::size_t unfinished = 0;
  std::uint64_t digest = 0;

 private:
  struct Token {
    std::uint64_t cas = 0;
    std::string value;
  };

  void record(testing::Checker::Id id, Kind kind, const std::string& key, const Token& token,
              const Reply& reply);

  Scheduler& scheduler_;
  testing::Checker& checker_;
  unsigned workers_;
  std::vector<std::string> keys_;
  std::map<std::string, Token> tokens_;
};

}  // namespace gyre::sim
