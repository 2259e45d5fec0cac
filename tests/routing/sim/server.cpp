#include "routing/sim/server.h"

namespace gyre::sim {

using std::chrono::seconds;

TimePoint Server::expiry(std::int32_t ttl) const {
  return ttl == 0 ? never : scheduler_.now() + seconds(ttl);
}

Answer Server::changed(Item& item) {
  item.cas = ++last_cas_;
  return {{.cas = item.cas}};
}

Answer Server::store(const Command& command, Item* item) {
  const bool extends = command.mode == Mode::append || command.verb == Verb::arithmetic;
  if (command.mode == Mode::add ? item != nullptr : item == nullptr && command.mode != Mode::set) {
    const bool not_found =
        command.verb == Verb::arithmetic || (command.mode == Mode::replace && command.compare);
    return {{.outcome = not_found ? Outcome::miss : Outcome::not_stored}};
  }
  if (command.compare && (item == nullptr || item->cas != *command.compare)) {
    return {{.outcome = item == nullptr ? Outcome::miss : Outcome::exists}};
  }
  if (scheduler_.chance(refusals_percent)) {
    return {{.outcome = Outcome::server_error}, "out of memory storing object"};
  }
  if (!extends) {
    return changed(items[std::string(command.key)] = {std::string(command.value), command.flags, 0,
                                                      expiry(command.ttl.value_or(0))});
  }
  if (command.verb == Verb::store) {
    item->value += command.value;
    return changed(*item);
  }
  item->value += " " + std::to_string(command.delta);
  return {changed(*item).reply, item->value};
}

Answer Server::execute(const Command& command) {
  auto found = items.find(command.key);
  if (found != items.end() && found->second.expires <= scheduler_.now()) {
    items.erase(found);
    found = items.end();
  }
  Item* const item = found == items.end() ? nullptr : &found->second;
  if (command.verb == Verb::store || command.verb == Verb::arithmetic) {
    return store(command, item);
  }
  if (command.verb == Verb::flush) {
    if (refuses_flush) {
      return {{.outcome = Outcome::client_error}, "flush_all not allowed"};
    }
    ++flushes;
    items.clear();
  }
  if (command.key.empty()) {
    return {};
  }
  if (item == nullptr) {
    return {{.outcome = Outcome::miss}};
  }
  if (command.verb == Verb::remove) {
    if (command.compare.value_or(item->cas) != item->cas) {
      return {{.outcome = Outcome::exists}};
    }
    items.erase(found);
    return {};
  }
  if (command.ttl) {
    item->expires = expiry(*command.ttl);
  }
  Answer hit{{.flags = item->flags,
              .size = static_cast<std::uint32_t>(item->value.size()),
              .cas = item->cas},
             command.asks_for(ask::value) ? item->value : ""};
  if (command.asks_for(ask::ttl) && item->expires != never) {
    hit.reply.ttl = (item->expires - scheduler_.now()) / seconds(1);
  }
  return hit;
}

ServerFacts Server::facts() const {
  ServerFacts facts;
  facts.version = "1.6.18";
  facts.pid = pid_;
  facts.unix_time = scheduler_.now().time_since_epoch() / seconds(1);
  facts.uptime = facts.unix_time - started_.time_since_epoch() / seconds(1) + 2;
  facts.items = items.size();
  facts.renumbers = true;
  facts.renumbered = renumbered_;
  return facts;
}

void Server::start_again(bool warm) {
  ++pid_;
  if (!warm) {
    items.clear();
    last_cas_ = 0;
    started_ = scheduler_.now();
  }
}

void Server::renumber() {
  for (auto& [key, item] : items) {
    item.cas = ++last_cas_;
    ++renumbered_;
  }
}

}  // namespace gyre::sim
