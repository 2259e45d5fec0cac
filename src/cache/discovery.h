#pragma once

#include <map>
#include <string>
#include <vector>

#include "base/time.h"
#include "gyre/server.h"

namespace gyre {

/// The servers of a cluster that takes them from the addresses of one name.
class Discovery {
 public:
  Discovery(Address service, Duration grace, Duration ramp)
      : service_(std::move(service)), grace_(grace), ramp_(ramp) {}

  [[nodiscard]] const Address& service() const { return service_; }
  [[nodiscard]] Duration ramp() const { return ramp_; }

  /// Keeps the servers that `earlier` has found, which now have their grace period to reappear.
  void inherit(const Discovery& earlier) { gone_since_ = earlier.gone_since_; }

  /// Returns the servers to add, and at capacity 0 those to remove. No addresses means no news.
  std::vector<Server> update(const std::vector<std::string>& addresses, TimePoint now);
  [[nodiscard]] TimePoint next_deadline() const;
  [[nodiscard]] std::vector<Server> servers() const;

  /// The last resolver error that the operator has been told of.
  std::string reported_error;

 private:
  Address service_;
  Duration grace_;
  Duration ramp_;
  /// By server address; `never` while the name has it.
  std::map<std::string, TimePoint> gone_since_;
};

}  // namespace gyre
