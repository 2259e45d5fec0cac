#include "counting.h"

#include "figures.h"
#include "routing/context.h"

namespace gyre::bench {
namespace {

struct Nowhere final : server::Network, layout::ReportSink {
  server::LinkPtr connect(const layout::Endpoint& /*endpoint*/,
                          server::LinkObserver& /*observer*/) override {
    return nullptr;
  }
  void on_report(layout::ServerReport /*report*/) override {}
};

struct Unheard final : routing::Request {
  void complete(const Reply& /*reply*/) override {}
};

}  // namespace

double seconds_to_count_a_request(const DataSet& data) {
  constexpr std::size_t requests = 5000000;
  Nowhere nowhere;
  routing::Context context({}, {0, nowhere, nowhere, nullptr, 1});
  Unheard request;
  const Reply hit{.value = data.value(0)};
  const double start = seconds_on(CLOCK_THREAD_CPUTIME_ID);
  for (std::size_t i = 0; i < requests; ++i) {
    // A turn of the loop gives its requests one time.
    if (i % 32 == 0) {
      context.now += std::chrono::microseconds(100);
      request.progress.started = context.now - std::chrono::microseconds(i % 2000);
    }
    request.hash = i % DataSet::size;
    request.command.key = data.key(request.hash);
    context.finish(request, hit);
  }
  const double seconds = seconds_on(CLOCK_THREAD_CPUTIME_ID) - start;
  if (context.meter.hits.get() != requests) {
    fail("requests went uncounted");
  }
  return seconds / requests;
}

}  // namespace gyre::bench
