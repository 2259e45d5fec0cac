#include "routing/context.h"

#include "routing/backend.h"

namespace gyre::routing {

Context::Context(const Settings& its_settings, unsigned its_worker, Network& its_network,
                 ReportSink& its_reports, std::uint64_t seed)
    : settings(its_settings),
      worker(its_worker),
      network(its_network),
      reports(its_reports),
      random(seed),
      topology(std::make_shared<Topology>()),
      stamps(settings.write_stamps),
      hot_keys(random.next()) {}

Context::~Context() = default;

void Context::enforce_journal_budget() {
  const auto bytes = [](const auto& backend) { return backend ? backend->journal_bytes() : 0; };
  while (journal_bytes > settings.journal_bytes) {
    const auto largest =
        std::max_element(backends.begin(), backends.end(),
                         [&](const auto& a, const auto& b) { return bytes(a) < bytes(b); });
    (*largest)->overflow_journal();
  }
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

void Context::hurry_all() {
  for (const auto& backend : backends) {
    if (backend) {
      backend->hurry();
    }
  }
}

}  // namespace gyre::routing
