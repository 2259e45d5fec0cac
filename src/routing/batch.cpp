#include "routing/batch.h"

#include <utility>

namespace gyre::routing {
namespace {

constexpr std::size_t max_steps = 128;
/// Each answer that carries a value is held until the batch ends.
constexpr std::size_t max_values = 8;

/// Whether the commands behind it must wait for what it leaves: it may remove the item, or its
/// caller wants the CAS, which is read afterwards.
bool ends_a_batch(const Command& command) {
  return command.verb == Verb::remove || command.ttl.value_or(0) < 0 ||
         (command.verb == Verb::store && command.asks_for(ask::cas));
}

}  // namespace

void Batch::take() {
  creates_ = false;
  std::size_t values = 0;
  while (!queue_.empty() && route_of(queue_.front().command) == Route::conditional &&
         steps_.size() < max_steps && values < max_values) {
    Request& request = queue_.pop();
    const Command command = context_.command_of(request);
    request.progress.handler = this;
    steps_.push_back({.request = &request, .kind = kind_of(command)});
    creates_ = creates_ || command.mode == Mode::add || command.vivify;
    values += command.verb == Verb::get ? 1 : 0;
    if (ends_a_batch(command)) {
      break;
    }
  }
}

void Batch::end() {
  for (auto step = steps_.rbegin(); step != steps_.rend(); ++step) {
    if (step->request != nullptr && step->again) {
      step->request->progress.handler = nullptr;
      queue_.push_front(*std::exchange(step->request, nullptr));
    }
  }
  for (Step& step : steps_) {
    if (step.request != nullptr) {
      context_.finish(*step.request, *step.reply);
    }
  }
  steps_.clear();
}

void Batch::retry() {
  for (Step& step : steps_) {
    step.again = true;
  }
  end();
}

void Batch::charge(std::size_t bytes) {
  if (Request* first = steps_.front().request) {
    context_.charge(*first, bytes);
  }
}

Outcome Batch::abandon(Request& request) {
  Step& step = *std::find_if(steps_.begin(), steps_.end(),
                             [&](const Step& one) { return one.request == &request; });
  step.request = nullptr;
  return step.sent && step.kind != Kind::get_token ? Outcome::unknown : Outcome::timeout;
}

}  // namespace gyre::routing
