#include <algorithm>
#include <array>
#include <bit>
#include <memory>

#include "base/long_work.h"
#include "placement/scheme.h"
#include "placement/xxh.h"

namespace gyre::placement {
namespace {

constexpr ServerIndex no_owner = UINT16_MAX;

/// Output `k` of SplitMix64, less its last step, which leaves the top 31 bits as they are.
std::uint64_t random_draw(std::uint64_t seed, std::uint64_t k) {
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

/// Gives each slot to the servers that draw it first.
///
/// It works in rounds, so that no queue has to sort millions of draws by time. In a round, each
/// server in turn makes all its draws up to a common time. Times are compared only when two draws
/// of one round pick the same slot. A slot that is full when a round ends is closed.
class SlotFiller {
 public:
  /// Decides the first `ranks` of each slot's `width` owners.
  SlotFiller(std::span<const Server> servers, std::span<const ServerIndex> candidates,
             std::uint32_t slots, std::size_t width, std::size_t ranks)
      : states_(servers.size()),
        active_(candidates.begin(), candidates.end()),
        slots_(slots),
        open_(ranks == 0 ? 0 : slots),
        width_(width),
        ranks_(ranks),
        owners_(slots * width, no_owner),
        draws_(std::make_unique_for_overwrite<std::uint32_t[]>(slots * ranks)),
        closed_(slots),
        hit_this_round_(slots) {
    for (const ServerIndex index : active_) {
      const std::string_view name = servers[index].identity();
      states_[index] = {XXH3_64bits(name.data(), name.size()), servers[index].capacity};
    }
    // Taking turns in this order breaks ties by name.
    std::sort(active_.begin(), active_.end(), [&](ServerIndex a, ServerIndex b) {
      return servers[a].identity() < servers[b].identity();
    });
  }

  std::vector<ServerIndex> run() && {
    while (open_ != 0) {
      run_round();
      close_full_slots();
      // A server that is in every open slot can gain no more.
      std::erase_if(active_, [&](ServerIndex index) { return states_[index].held == open_; });
    }
    return std::move(owners_);
  }

 private:
  struct ServerState {
    std::uint64_t seed = 0;
    std::uint64_t capacity = 0;
    /// Stays far below 2^31, which is over a hundred draws a slot, so times fit in 64 bits.
    std::uint32_t drawn = 0;
    std::uint32_t held = 0;  ///< Open slots that it is in.
  };

  /// A draw that picked an open slot.
  struct Hit {
    std::uint32_t slot;
    std::uint32_t draw;
    ServerIndex server;
  };

  void run_round() {
    const ServerState* largest = &states_[active_[0]];
    std::uint64_t total = 0;
    for (const ServerIndex index : active_) {
      total += states_[index].capacity;
      largest = states_[index].capacity > largest->capacity ? &states_[index] : largest;
    }
    // The round ends at the time `end / rate`.
    const std::uint64_t draws = std::max<std::uint64_t>(slots_ / 8, 8 * active_.size());
    const std::uint64_t rate = largest->capacity;
    const std::uint64_t end = 2 * (largest->drawn + draws * rate / total + 1);
    for (const ServerIndex index : active_) {
      const std::uint64_t until = (end * states_[index].capacity + rate - 1) / rate / 2;
      draw_until(index, static_cast<std::uint32_t>(until));
    }
    record_hits();
  }

  /// Most draws pick closed slots. They are dropped here, without a branch or a cache miss.
  void draw_until(ServerIndex index, std::uint32_t until) {
    ServerState& state = states_[index];
    const std::uint64_t seed = state.seed;
    const int shift = 64 - std::countr_zero(slots_);
    while (state.drawn < until) {
      std::size_t count = hit_count_;
      const auto stop = static_cast<std::uint32_t>(
          std::min<std::size_t>(until, state.drawn + hits_.size() - count));
      for (std::uint32_t k = state.drawn; k < stop; ++k) {
        const auto slot = static_cast<std::uint32_t>(random_draw(seed, k) >> shift);
        hits_[count] = {slot, k, index};
        count += closed_.has(slot) ? 0 : 1;
      }
      state.drawn = stop;
      note_long_work();
      hit_count_ = count;
      if (count > hits_.size() / 2) {
        record_hits();
      }
    }
  }

  void record_hits() {
    constexpr std::size_t ahead = 12;
    for (std::size_t i = 0; i < hit_count_; ++i) {
      if (i + ahead < hit_count_) {
        __builtin_prefetch(&owners_[hits_[i + ahead].slot * width_]);
        __builtin_prefetch(&draws_[hits_[i + ahead].slot * ranks_]);
      }
      record(hits_[i]);
    }
    hit_count_ = 0;
  }

  void record(const Hit& hit) {
    ServerIndex* const owners = &owners_[hit.slot * width_];
    std::uint32_t* const draws = &draws_[hit.slot * ranks_];
    std::size_t taken = 0;
    bool present = false;
    for (std::size_t rank = 0; rank < ranks_; ++rank) {
      taken += owners[rank] != no_owner ? 1 : 0;
      present |= owners[rank] == hit.server;
    }
    if (present) {
      return;
    }
    std::size_t rank = taken;
    if (hit_this_round_.has(hit.slot)) {
      while (rank > 0 && comes_before(hit, owners[rank - 1], draws[rank - 1])) {
        --rank;
      }
      if (rank == ranks_) {
        return;
      }
      if (taken == ranks_) {
        --states_[owners[ranks_ - 1]].held;
      }
      for (std::size_t i = std::min(taken, ranks_ - 1); i > rank; --i) {
        owners[i] = owners[i - 1];
        draws[i] = draws[i - 1];
      }
    }
    owners[rank] = hit.server;
    draws[rank] = hit.draw;
    ++states_[hit.server].held;
    hit_this_round_.add(hit.slot);
    if (taken + 1 == ranks_) {
      filled_.push_back(hit.slot);
    }
  }

  [[nodiscard]] bool comes_before(const Hit& hit, ServerIndex other, std::uint64_t draw) const {
    return (2 * std::uint64_t{hit.draw} + 1) * states_[other].capacity <
           (2 * draw + 1) * states_[hit.server].capacity;
  }

  void close_full_slots() {
    for (const std::uint32_t slot : filled_) {
      closed_.add(slot);
      for (std::size_t rank = 0; rank < ranks_; ++rank) {
        --states_[owners_[slot * width_ + rank]].held;
      }
    }
    open_ -= filled_.size();
    filled_.clear();
    hit_this_round_.clear();
  }

  std::vector<ServerState> states_;
  std::vector<ServerIndex> active_;
  std::uint32_t slots_;
  std::size_t open_;
  std::size_t width_;
  std::size_t ranks_;
  std::vector<ServerIndex> owners_;
  std::unique_ptr<std::uint32_t[]> draws_;  ///< The draw that won each place in `owners_`.
  SlotSet closed_;
  SlotSet hit_this_round_;
  std::vector<std::uint32_t> filled_;
  std::array<Hit, 1024> hits_{};
  std::size_t hit_count_ = 0;
};

std::vector<ServerIndex> gyre_slot_owners(std::span<const Server> servers,
                                          std::span<const ServerIndex> candidates,
                                          std::uint32_t slots, std::size_t width) {
  if (width < candidates.size()) {
    return SlotFiller(servers, candidates, slots, width, width).run();
  }
  // The last owner takes longest to find, and here it is simply the one server that is left.
  std::vector<ServerIndex> owners = SlotFiller(servers, candidates, slots, width, width - 1).run();
  ServerIndex everyone = 0;
  for (const ServerIndex index : candidates) {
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

class Xxh3KeyHash final : public KeyHash {
 public:
  Xxh3KeyHash() : KeyHash("0 ") {}

  [[nodiscard]] std::uint64_t position(std::string_view key) const noexcept override {
    return xxh3_position(key);
  }

  /// Saves a virtual call for each key.
  void positions(std::span<const std::string_view> keys,
                 std::span<std::uint64_t> positions) const noexcept override {
    std::transform(keys.begin(), keys.end(), positions.begin(), xxh3_position);
  }

  [[nodiscard]] bool is_xxh3() const noexcept override { return true; }
};

std::unique_ptr<const KeyHash> gyre_key_hash(const ServerSet& /*set*/,
                                             const RingOptions& /*options*/) {
  return std::make_unique<Xxh3KeyHash>();
}

}  // namespace

/// The default scheme. docs/placement.md has the exact rule.
extern constexpr Scheme gyre_scheme{
    .info = {.name = "gyre", .ramps_cleanly = true, .takes_slots = true},
    .key_hash = gyre_key_hash,
    .slots = {.default_count = 1 << 18, .owners = gyre_slot_owners},
};

}  // namespace gyre::placement
