#include "sim/server.h"

#include <utility>

namespace gyre::sim {

Server::Server(Scheduler& scheduler, std::string its_address)
    : address(std::move(its_address)),
      scheduler_(scheduler),
      tick_lag_(scheduler.up_to(std::chrono::milliseconds(999))),
      started_(scheduler.unix_time() - 100),
      pid_(1000 + scheduler.random.below(1000000)) {}

std::int64_t Server::clock() const { return scheduler_.unix_time(tick_lag_) + clock_offset; }

std::int64_t Server::expiry(std::int32_t ttl) const {
  return ttl == 0 || ttl > max_relative_ttl ? ttl : clock() + ttl;
}

void Server::tell(std::string_view key, bool holds) const {
  if (on_copy) {
    on_copy(std::string(key), holds);
  }
}

Answer Server::changed(const Command& command, Item& item) {
  item.cas = cas_enabled ? ++last_cas_ : 0;
  tell(command.key, true);
  if (command.asks_for(ask::keep_item) || command.verb == Verb::arithmetic) {
    item.copied_at = scheduler_.now();
  }
  return {{.cas = command.asks_for(ask::keep_item) ? 0 : item.cas}};
}

// memcached makes room before it looks at the old item, and `ms` then drops that in every mode.
Answer Server::refuse(const Command& command, const Item* item, Outcome outcome) {
  if (item == nullptr || (command.mode == Mode::set && !command.compare)) {
    tell(command.key, false);
  }
  if (command.verb == Verb::store && !command.asks_for(ask::keep_item)) {
    items.erase(std::string(command.key));
  }
  return {{.outcome = outcome}, "out of memory storing object"};
}

Answer Server::store(const Command& command, Item* item) {
  const bool counts = command.verb == Verb::arithmetic;
  if (max_value_bytes > 0 && command.value.size() > max_value_bytes) {
    return refuse(command, item, Outcome::too_large);
  }
  if (scheduler_.chance(refusals_percent) ||
      (refuses_empty_values && !counts && command.value.empty())) {
    return refuse(command, item, Outcome::server_error);
  }
  if (command.mode == Mode::add ? item != nullptr : item == nullptr && command.mode != Mode::set) {
    const bool not_found = counts || (command.mode == Mode::replace && command.compare);
    return {{.outcome = not_found ? Outcome::miss : Outcome::not_stored}};
  }
  if (command.compare && (item == nullptr || item->cas != *command.compare || !cas_enabled)) {
    return {{.outcome = item == nullptr ? Outcome::miss : Outcome::exists}};
  }
  if (counts && item->flags == placeholder_flags) {
    return {{.outcome = Outcome::client_error}, "cannot increment or decrement non-numeric value"};
  }
  if (counts) {
    item->value += " " + std::to_string(command.delta);
    return {changed(command, *item).reply, item->value};
  }
  if (command.extends()) {
    item->value += command.value;
    return changed(command, *item);
  }
  return changed(command,
                 items[std::string(command.key)] = {std::string(command.value), command.flags, 0,
                                                    expiry(command.ttl.value_or(0))});
}

Answer Server::get(const Command& command, Item* item) {
  const bool creates = item == nullptr && command.vivify;
  if (creates) {
    item = &items[std::string(command.key)];
    item->expires = expiry(*command.vivify);
    changed(command, *item);
  } else if (item == nullptr) {
    // The touch may find the item in its last second on another owner.
    if (command.ttl) {
      tell(command.key, false);
    }
    return {{.outcome = Outcome::miss}};
  }
  if (command.ttl) {
    item->expires = expiry(*command.ttl);
  }
  Answer hit{{.flags = item->flags,
              .size = static_cast<std::uint32_t>(item->value.size()),
              .cas = item->cas},
             command.asks_for(ask::value) ? item->value : ""};
  if (command.asks_for(ask::ttl)) {
    hit.reply.ttl = item->expires == 0 ? -1 : item->expires - clock();
    item->copied_at = scheduler_.now();
  }
  if (!command.asks_for(ask::keep_lease)) {
    hit.reply.stale = item->stale;
    hit.reply.claimed = item->lease_taken;
    hit.reply.won = creates || (item->stale && !item->lease_taken);
    item->lease_taken = item->lease_taken || hit.reply.won;
  }
  return hit;
}

Answer Server::remove(const Command& command, Item* item) {
  if (item == nullptr || command.compare.value_or(item->cas) != item->cas) {
    return {{.outcome = item == nullptr ? Outcome::miss : Outcome::exists}};
  }
  if (command.asks_for(ask::invalidate)) {
    item->stale = true;
    item->lease_taken = false;
    changed(command, *item);
  } else {
    items.erase(std::string(command.key));
  }
  return {};
}

Answer Server::flush() {
  if (refuses_flush) {
    return {{.outcome = Outcome::client_error}, "flush_all not allowed"};
  }
  ++flushes;
  std::erase_if(items, [&](const auto&) { return !flush_leaks || scheduler_.chance(60); });
  return {};
}

Answer Server::execute(const Command& command) {
  work_us_ += 10;
  if (command.verb > Verb::arithmetic) {
    return command.verb == Verb::flush ? flush() : Answer();
  }
  if (!command.only_reads()) {
    written_at_[std::string(command.key)] = scheduler_.now();
  }
  auto found = items.find(command.key);
  if (found != items.end() && found->second.expires != 0 && found->second.expires <= clock()) {
    items.erase(found);
    found = items.end();
  }
  Item* const item = found == items.end() ? nullptr : &found->second;
  return command.verb == Verb::get      ? get(command, item)
         : command.verb == Verb::remove ? remove(command, item)
                                        : store(command, item);
}

Answer Server::execute_late(const Command& command, TimePoint sent_at) {
  const auto written = written_at_.find(command.key);
  const bool overtaken = written != written_at_.end() && written->second > sent_at;
  const TimePoint before = written == written_at_.end() ? TimePoint() : written->second;
  Answer answer = execute(command);
  if (command.verb <= Verb::arithmetic && !command.only_reads()) {
    written_at_[std::string(command.key)] = before;
    if (overtaken && answer.reply.ok()) {
      tell(command.key, false);
    }
  }
  return answer;
}

ServerFacts Server::facts() const {
  ServerFacts facts;
  facts.version = flush_leaks ? "1.6.45" : "1.6.18";
  facts.pid = pid_;
  facts.unix_time = clock();
  facts.uptime = clock() - clock_offset - started_ + 2;
  facts.user_us = work_us_;
  facts.items = items.size();
  facts.renumbers = facts.flushes_all = !flush_leaks;
  facts.renumbered = renumbered_;
  facts.cas_enabled = cas_enabled;
  facts.flush_enabled = !refuses_flush;
  facts.keeps_items = keeps_items;
  return facts;
}

void Server::start_again(bool warm) {
  pid_ += pid_ > 1 ? 1 : 0;
  work_us_ = 0;
  if (!warm || !keeps_items) {
    for (const auto& [key, item] : std::exchange(items, {})) {
      tell(key, false);
    }
    last_cas_ = 0;
    started_ = clock() - clock_offset;
  }
}

void Server::evict_older_than(Duration age) {
  std::erase_if(items, [&](const auto& item) {
    return written_at_[item.first] + age < scheduler_.now() && !item.first.starts_with("gyre:") &&
           scheduler_.chance(70);
  });
}

void Server::renumber() {
  for (auto& [key, item] : items) {
    item.cas = ++last_cas_;
    ++renumbered_;
  }
}

}  // namespace gyre::sim
