#include "routing/identity.h"

#include <algorithm>
#include <cstdlib>
#include <limits>

#include "base/random.h"
#include "routing/request.h"

namespace gyre::routing {
namespace {

/// memcached's uptime starts at 2 and moves in whole seconds.
constexpr std::int64_t clock_slack = 3;

std::int64_t whole_seconds(Duration duration) { return duration / std::chrono::seconds(1); }

}  // namespace

Identity::Change Identity::on_greeting(std::string_view address, const ServerFacts& facts,
                                       TimePoint last_heard, TimePoint now) {
  Change change = Change::none;
  if (learned_at_) {
    // A warm restart keeps both the uptime and the items.
    const bool same_run =
        std::abs(facts.started() - facts_.started()) < clock_slack && facts.uptime >= facts_.uptime;
    const bool young = facts.uptime <= whole_seconds(now - last_heard) + clock_slack;
    if (facts.peer != facts_.peer) {
      change = Change::replaced;
    } else if (!same_run) {
      change = young ? Change::restarted : Change::replaced;
    }
  }
  // 52 bits, so that a token survives a client whose numbers are doubles.
  const auto started = static_cast<std::uint64_t>(facts.started());
  salt_ = Random(hash_key(address) ^ started ^ (facts.pid << 32U)).next() >> 12U;
  return change;
}

bool Identity::on_update(const ServerFacts& facts, TimePoint now) {
  const bool renumbered = learned_at_ && facts.renumbers && facts.renumbered != facts_.renumbered;
  facts_ = facts;
  learned_at_ = now;
  return renumbered;
}

bool Identity::fits(const Command& store) const {
  const std::size_t overhead = 59 + (store.flags != 0 ? 4 : 0) - (facts_.cas_enabled ? 0 : 8);
  return facts_.item_size_max == 0 ||
         overhead + store.key.size() + store.value.size() <= facts_.item_size_max;
}

std::optional<std::int32_t> Identity::expiry_for(const Reply& item, TimePoint now) const {
  constexpr std::int64_t latest = std::numeric_limits<std::int32_t>::max();
  if (item.ttl == -1) {
    return 0;
  }
  // memcached shows the time left of an item that has just expired as a huge number.
  if (item.ttl <= 0 || item.ttl > latest) {
    return std::nullopt;
  }
  if (item.ttl <= max_relative_ttl) {
    return static_cast<std::int32_t>(item.ttl);
  }
  const std::int64_t unix_time = facts_.unix_time + whole_seconds(now - learned_at_.value_or(now));
  return static_cast<std::int32_t>(std::min(unix_time + item.ttl, latest));
}

std::string Identity::caveat() const {
  if (!facts_.cas_enabled) {
    return "CAS is off, so old items cannot be fenced after a resize or an ejection, and cas "
           "always fails; start memcached without -C";
  }
  if (facts_.renumbers && facts_.extstore) {
    return "before 1.6.24, extstore can give an old item a new CAS and lift it over a fence for up "
           "to a second; upgrade, or start memcached without extstore and with -o slab_automove=0";
  }
  if (facts_.renumbers && facts_.moves_slabs) {
    return "before 1.6.24, a slab move can give an old item a new CAS and lift it over a fence for "
           "up to a second; upgrade, or start memcached with -o slab_automove=0";
  }
  return {};
}

}  // namespace gyre::routing
