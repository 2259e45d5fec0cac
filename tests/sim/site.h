#pragma once

#include <list>
#include <string>
#include <vector>

#include "sim/setup.h"
#include "sim/store.h"

namespace gyre::sim {

/// Three processes that share servers and, if the options say so, a store.
class Site {
 public:
  static constexpr std::chrono::milliseconds lease{400};

  Site(Scheduler& scheduler, Hosts& hosts, Options options, const Omissions& omissions);

  [[nodiscard]] std::size_t size() const { return running_.size(); }
  [[nodiscard]] Process& operator[](std::size_t index) const { return *running_[index]; }
  [[nodiscard]] Process& any() const { return (*this)[scheduler_.random.below(size())]; }
  /// Kills it, and starts another in its place with the site's file.
  void replace(std::size_t index);
  /// Why the site is not at rest; empty if it is.
  [[nodiscard]] std::optional<std::string> unrest(bool handovers_too) const;

  Options options;
  server::Settings settings;
  Store store;

 private:
  Process& start();

  Scheduler& scheduler_;
  Hosts& hosts_;
  coordination::Safeguards safeguards_;
  /// As with a directory.
  bool deaths_show_at_once_;
  std::size_t max_steps_;
  std::list<Process> all_;
  std::vector<Process*> running_;
};

}  // namespace gyre::sim
