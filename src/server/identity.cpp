#include "server/identity.h"

#include <algorithm>

#include "base/key.h"
#include "base/random.h"

namespace gyre::server {
namespace {

/// memcached's uptime starts at 2 and moves in whole seconds.
constexpr std::int64_t clock_slack = 3;
constexpr std::size_t max_runs = 4096;
constexpr std::size_t max_peers = 16;

std::int64_t whole_seconds(Duration duration) { return duration / std::chrono::seconds(1); }

bool is_ipv6(const std::string& peer) { return peer.find(':') != std::string::npos; }

}  // namespace

std::uint64_t run_of(const ServerFacts& facts) {
  const auto started = static_cast<std::uint64_t>(facts.started());
  return Random(hash_key(facts.listens_on) ^ started ^ (facts.pid << 32U) ^ facts.gyre_instance)
      .next();
}

TimePoint RunsSeen::note(std::uint64_t run, TimePoint now) {
  for (std::size_t i = 0; i < runs_.size(); ++i) {
    if (runs_[i].first == run) {
      return runs_[i].second;
    }
  }
  if (runs_.size() == max_runs) {
    runs_.pop();
  }
  runs_.push({run, now});
  return now;
}

bool Identity::is_same_process(const ServerFacts& facts) const {
  if (run_of(facts) != run_of(facts_) || facts.uptime < facts_.uptime ||
      facts.user_us < facts_.user_us || facts.system_us < facts_.system_us) {
    return false;
  }
  // A container has one address in each family.
  return !may_share_its_run(facts) || has_peer(facts.peer) ||
         std::none_of(peers_.begin(), peers_.end(), [&](const std::string& peer) {
           return is_ipv6(peer) == is_ipv6(facts.peer);
         });
}

Identity::Change Identity::on_greeting(const ServerFacts& facts, RunsSeen& seen,
                                       TimePoint last_heard, TimePoint now) {
  const bool is_new = seen.note(run_of(facts), now) > last_heard;
  Change change = Change::none;
  if (known() && !is_same_process(facts)) {
    const bool same_host = has_peer(facts.peer);
    // A warm restart keeps both the uptime and the items.
    const bool warm = same_host && facts.keeps_items && facts_.keeps_items &&
                      facts.listens_on == facts_.listens_on &&
                      std::abs(facts.started() - facts_.started()) < clock_slack &&
                      facts.uptime >= facts_.uptime && (is_new || facts.pid == facts_.pid);
    const bool young =
        same_host && is_new && facts.uptime <= whole_seconds(now - last_heard) + clock_slack;
    change = warm ? Change::none : young ? Change::restarted : Change::replaced;
    if (change == Change::replaced) {
      peers_.clear();
    }
  }
  add_peer(facts.peer);
  return change;
}

bool Identity::has_peer(const std::string& peer) const {
  return std::find(peers_.begin(), peers_.end(), peer) != peers_.end();
}

void Identity::add_peer(const std::string& peer) {
  if (peers_.size() < max_peers && !has_peer(peer)) {
    peers_.push_back(peer);
  }
}

bool Identity::on_update(const ServerFacts& facts, TimePoint now) {
  const bool renumbered = known() && facts.renumbers && facts.renumbered != facts_.renumbered;
  facts_ = facts;
  learned_at_ = now;
  return renumbered;
}

std::int64_t Identity::unix_time(TimePoint now) const {
  return facts_.unix_time + whole_seconds(now - learned_at_.value_or(now));
}

bool Identity::fits(const Command& store) const {
  const std::size_t overhead = 59 + (store.flags != 0 ? 4 : 0) - (facts_.cas_enabled ? 0 : 8);
  return facts_.item_size_max == 0 ||
         overhead + store.key.size() + store.value.size() <= facts_.item_size_max;
}

}  // namespace gyre::server
