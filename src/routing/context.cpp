#include "routing/context.h"

#include <algorithm>
#include <utility>

#include "server/expiry.h"

namespace gyre::routing {

Context::Context(const server::Settings& its_settings, server::Outside outside)
    : Environment(its_settings, std::move(outside)),
      backends(*this),
      stamps(settings.write_stamps),
      hot_keys(random.next()) {}

void Context::list_holders(std::string_view key, std::vector<Holder>& holders) const {
  holders.clear();
  const auto add = [&](layout::ServerId id, bool former) {
    Backend* const server = &backends[id];
    if (std::none_of(holders.begin(), holders.end(),
                     [&](const Holder& holder) { return holder.server == server; })) {
      holders.emplace_back().server = server;
      holders.back().former = former;
    }
  };
  topology->for_each_owner(key, [&](layout::ServerId id) { add(id, false); });
  topology->for_each_former(key, [&](layout::ServerId id) { add(id, true); });
}

Command Context::command_of(const Request& request) const {
  Command command = request.command;
  if (server::has_long_expiry(command) && settings.safeguards.correct_clocks) [[unlikely]] {
    server::shift_long_expiries(command, -unix_time());
  }
  return command;
}

void Context::finish(Request& request, const Reply& reply) {
  const Command& command = request.command;
  request.Hook<ByAge>::unhook();
  if (request.progress.admitted) {
    --active_requests;
    active_bytes -= request.progress.bytes;
  }
  const Route route = route_of(command);
  const bool reads =
      route == Route::read || (command.verb == Verb::get && command.asks_for(ask::value));
  if (reads) {
    meter.reads.add();
    if (reply.decided()) {
      (reply.ok() ? meter.hits : meter.misses).add();
    }
  } else {
    (route == Route::conditional ? meter.conditionals : meter.writes).add();
  }
  if (!reply.decided()) [[unlikely]] {
    meter.errors.add();
  }
  (reads ? meter.read_latency : meter.write_latency).record(now - request.progress.started);
  hot_keys.count(command.key, request.hash, command.value.size() + reply.value.size(), now);
  request.complete(reply);
}

}  // namespace gyre::routing
