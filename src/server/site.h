#pragma once

#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "base/time.h"
#include "layout/view.h"

namespace gyre::server {

enum class Standing : std::uint8_t {
  sure,    ///< Its view is good, or there is no coordination.
  unsure,  ///< Its lease has run out, as after a pause, and a renewal may be on its way.
  lost,    ///< It is out of touch with the store, and `when_lost` decides.
};

/// What one worker knows of the other processes, for how long that holds, and what it has to tell.
class Site {
 public:
  explicit Site(bool coordinated) { lease_.until = coordinated ? TimePoint() : never; }

  [[nodiscard]] const layout::View& view() const { return *lease_.view; }
  [[nodiscard]] TimePoint until() const { return lease_.until; }
  [[nodiscard]] Standing standing(TimePoint now) const {
    return now < lease_.until                         ? Standing::sure
           : lease_.out_of_touch || naps_ >= max_naps ? Standing::lost
                                                      : Standing::unsure;
  }
  /// Changes when a lease has run out. What was read before may then be older than it seemed.
  [[nodiscard]] std::uint32_t lapses() const { return lapses_; }
  /// Whether the lease has held without a break since `lapses` was taken.
  [[nodiscard]] bool has_held(std::uint32_t lapses, TimePoint now) const {
    return now < lease_.until && lapses == lapses_;
  }

  /// Returns whether the view is a new one.
  bool renew(layout::Lease lease, TimePoint now) {
    lapses_ += now >= lease_.until ? 1 : 0;
    if (now < lease.until) {
      naps_ = 0;
      nap_ends_ = {};
    }
    std::swap(lease, lease_);
    return lease.view != lease_.view;
  }

  /// For a worker that is unsure. It gives the coordinator up after `patience`, which it counts in
  /// several naps so that a pause of the whole process is only one. Returns whether it just has.
  bool nap(TimePoint now, Duration patience) {
    if (now < nap_ends_) {
      return false;
    }
    nap_ends_ = now + patience / max_naps;
    return ++naps_ == max_naps;
  }
  [[nodiscard]] TimePoint nap_ends() const { return nap_ends_; }

  /// The number that the next `WorkerNews` will have.
  std::uint64_t next_news = 1;
  bool news_due = false;
  std::vector<layout::TakenFence> taken_fences;

 private:
  static constexpr int max_naps = 6;

  layout::Lease lease_;
  std::uint32_t lapses_ = 0;
  int naps_ = 0;
  TimePoint nap_ends_{};
};

}  // namespace gyre::server
