#include "placement/race.h"

#include <algorithm>
#include <array>
#include <bit>
#include <memory>

#include "base/long_work.h"
#include "placement/xxh.h"

namespace gyre::placement {
namespace {

constexpr ServerIndex nobody = UINT16_MAX;

/// Output `k` of SplitMix64, less its last step, which leaves the top 31 bits as they are.
std::uint64_t dart_of(std::uint64_t seed, std::uint64_t k) {
  std::uint64_t x = seed + (k + 1) * 0x9e3779b97f4a7c15;
  x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
  return (x ^ (x >> 27)) * 0x94d049bb133111eb;
}

class SlotSet {
 public:
  explicit SlotSet(std::size_t slots) : words_((slots + 63) / 64) {}
  [[nodiscard]] bool has(std::uint32_t slot) const {
    return ((words_[slot / 64] >> slot % 64) & 1) != 0;
  }
  void add(std::uint32_t slot) { words_[slot / 64] |= std::uint64_t{1} << slot % 64; }
  void clear() { std::fill(words_.begin(), words_.end(), 0); }

 private:
  std::vector<std::uint64_t> words_;
};

/// Runs in rounds rather than dart by dart, so that no queue has to order millions of darts.
///
/// In a round each server in turn throws all its darts up to a common time. Only darts of one round
/// that meet in one slot need their times compared. A slot that is full when a round ends is
/// closed.
class Race {
 public:
  /// Decides the first `ranks` of each slot's `width` owners.
  Race(std::span<const Server> servers, std::span<const ServerIndex> entrants, std::uint32_t slots,
       std::size_t width, std::size_t ranks)
      : throwers_(servers.size()),
        active_(entrants.begin(), entrants.end()),
        slots_(slots),
        open_(ranks == 0 ? 0 : slots),
        width_(width),
        ranks_(ranks),
        owners_(slots * width, nobody),
        darts_(std::make_unique_for_overwrite<std::uint32_t[]>(slots * ranks)),
        closed_(slots),
        hit_this_round_(slots) {
    for (const ServerIndex index : active_) {
      const std::string_view name = servers[index].identity();
      throwers_[index] = {XXH3_64bits(name.data(), name.size()), servers[index].capacity};
    }
    // Taking turns in this order settles ties by name.
    std::sort(active_.begin(), active_.end(), [&](ServerIndex a, ServerIndex b) {
      return servers[a].identity() < servers[b].identity();
    });
  }

  std::vector<ServerIndex> run() && {
    while (open_ != 0) {
      play_round();
      close_full_slots();
      // A server that is in every open slot has nothing left to win.
      std::erase_if(active_, [&](ServerIndex index) { return throwers_[index].held == open_; });
    }
    return std::move(owners_);
  }

 private:
  struct Thrower {
    std::uint64_t seed = 0;
    std::uint64_t capacity = 0;
    /// Stays far below 2^31, which is over a hundred darts a slot, so times fit in 64 bits.
    std::uint32_t thrown = 0;
    std::uint32_t held = 0;  ///< Open slots that it is in.
  };

  struct Hit {
    std::uint32_t slot;
    std::uint32_t dart;
    ServerIndex server;
  };

  void play_round() {
    const Thrower* leader = &throwers_[active_[0]];
    std::uint64_t total = 0;
    for (const ServerIndex index : active_) {
      total += throwers_[index].capacity;
      leader = throwers_[index].capacity > leader->capacity ? &throwers_[index] : leader;
    }
    // The round ends at the time `end / pace`.
    const std::uint64_t darts = std::max<std::uint64_t>(slots_ / 8, 8 * active_.size());
    const std::uint64_t pace = leader->capacity;
    const std::uint64_t end = 2 * (leader->thrown + darts * pace / total + 1);
    for (const ServerIndex index : active_) {
      const std::uint64_t until = (end * throwers_[index].capacity + pace - 1) / pace / 2;
      throw_darts(index, static_cast<std::uint32_t>(until));
    }
    land_hits();
  }

  /// Most darts fall on closed slots. They are dropped here, without a branch or a cache miss.
  void throw_darts(ServerIndex index, std::uint32_t until) {
    Thrower& thrower = throwers_[index];
    const std::uint64_t seed = thrower.seed;
    const int shift = 64 - std::countr_zero(slots_);
    while (thrower.thrown < until) {
      std::size_t count = hit_count_;
      const auto stop = static_cast<std::uint32_t>(
          std::min<std::size_t>(until, thrower.thrown + hits_.size() - count));
      for (std::uint32_t k = thrower.thrown; k < stop; ++k) {
        const auto slot = static_cast<std::uint32_t>(dart_of(seed, k) >> shift);
        hits_[count] = {slot, k, index};
        count += closed_.has(slot) ? 0 : 1;
      }
      thrower.thrown = stop;
      note_long_work();
      hit_count_ = count;
      if (count > hits_.size() / 2) {
        land_hits();
      }
    }
  }

  void land_hits() {
    constexpr std::size_t ahead = 12;
    for (std::size_t i = 0; i < hit_count_; ++i) {
      if (i + ahead < hit_count_) {
        __builtin_prefetch(&owners_[hits_[i + ahead].slot * width_]);
        __builtin_prefetch(&darts_[hits_[i + ahead].slot * ranks_]);
      }
      land(hits_[i]);
    }
    hit_count_ = 0;
  }

  void land(const Hit& hit) {
    ServerIndex* const owners = &owners_[hit.slot * width_];
    std::uint32_t* const darts = &darts_[hit.slot * ranks_];
    std::size_t taken = 0;
    bool present = false;
    for (std::size_t rank = 0; rank < ranks_; ++rank) {
      taken += owners[rank] != nobody ? 1 : 0;
      present |= owners[rank] == hit.server;
    }
    if (present) {
      return;
    }
    std::size_t rank = taken;
    if (hit_this_round_.has(hit.slot)) {
      while (rank > 0 && comes_before(hit, owners[rank - 1], darts[rank - 1])) {
        --rank;
      }
      if (rank == ranks_) {
        return;
      }
      if (taken == ranks_) {
        --throwers_[owners[ranks_ - 1]].held;
      }
      for (std::size_t i = std::min(taken, ranks_ - 1); i > rank; --i) {
        owners[i] = owners[i - 1];
        darts[i] = darts[i - 1];
      }
    }
    owners[rank] = hit.server;
    darts[rank] = hit.dart;
    ++throwers_[hit.server].held;
    hit_this_round_.add(hit.slot);
    if (taken + 1 == ranks_) {
      filled_.push_back(hit.slot);
    }
  }

  [[nodiscard]] bool comes_before(const Hit& hit, ServerIndex other, std::uint64_t dart) const {
    return (2 * std::uint64_t{hit.dart} + 1) * throwers_[other].capacity <
           (2 * dart + 1) * throwers_[hit.server].capacity;
  }

  void close_full_slots() {
    for (const std::uint32_t slot : filled_) {
      closed_.add(slot);
      for (std::size_t rank = 0; rank < ranks_; ++rank) {
        --throwers_[owners_[slot * width_ + rank]].held;
      }
    }
    open_ -= filled_.size();
    filled_.clear();
    hit_this_round_.clear();
  }

  std::vector<Thrower> throwers_;
  std::vector<ServerIndex> active_;
  std::uint32_t slots_;
  std::size_t open_;
  std::size_t width_;
  std::size_t ranks_;
  std::vector<ServerIndex> owners_;
  std::unique_ptr<std::uint32_t[]> darts_;  ///< The dart that won each place in `owners_`.
  SlotSet closed_;
  SlotSet hit_this_round_;
  std::vector<std::uint32_t> filled_;
  std::array<Hit, 1024> hits_{};
  std::size_t hit_count_ = 0;
};

}  // namespace

std::vector<ServerIndex> run_race(std::span<const Server> servers,
                                  std::span<const ServerIndex> entrants, std::uint32_t slots,
                                  std::size_t width) {
  if (width < entrants.size()) {
    return Race(servers, entrants, slots, width, width).run();
  }
  // Last place takes longest to decide, and here it goes to whoever is left.
  std::vector<ServerIndex> owners = Race(servers, entrants, slots, width, width - 1).run();
  ServerIndex everyone = 0;
  for (const ServerIndex index : entrants) {
    everyone ^= index;
  }
  for (std::size_t start = 0; start < owners.size(); start += width) {
    note_long_work(start);
    ServerIndex left = everyone;
    for (std::size_t rank = 0; rank + 1 < width; ++rank) {
      left ^= owners[start + rank];
    }
    owners[start + width - 1] = left;
  }
  return owners;
}

}  // namespace gyre::placement
