#include "routing/late_writes.h"

#include <algorithm>
#include <iterator>

#include "routing/context.h"

namespace gyre::routing {
namespace {

constexpr std::size_t max_draining_links = 4;

}  // namespace

bool LateWrites::full() const { return straggling_keys_ > context_->settings.max_late_keys; }

bool LateWrites::admits(std::string_view key, std::uint64_t cas) const {
  const auto found = doubts_.find(key);
  return found == doubts_.end() || (cas != 0 && cas == found->second.trusted_cas);
}

void LateWrites::on_stored(std::string_view key, std::uint64_t cas) {
  if (const auto found = doubts_.find(key); found != doubts_.end()) {
    found->second.trusted_cas = cas;
  }
}

void LateWrites::begin_doubt(std::string_view key) {
  Doubt& doubt = doubts_[std::string(key)];
  ++doubt.causes;
  doubt.trusted_cas = 0;
}

void LateWrites::end_doubt(std::string_view key) {
  const auto found = doubts_.find(key);
  if (--found->second.causes == 0) {
    doubts_.erase(found);
  }
}

LinkObserver& LateWrites::begin_drain() { return stragglers_.emplace_back(*this); }

void LateWrites::drain(LinkPtr link, std::size_t replies_owed, std::vector<std::string> keys) {
  if (keys.empty()) {
    link.reset();
    stragglers_.pop_back();
    return;
  }
  for (const std::string& key : keys) {
    begin_doubt(key);
  }
  straggling_keys_ += keys.size();
  Straggler& straggler = stragglers_.back();
  straggler.link = std::move(link);
  straggler.replies_owed = replies_owed;
  straggler.keys = std::move(keys);

  std::size_t open = 0;
  for (auto older = stragglers_.rbegin(); older != stragglers_.rend(); ++older) {
    if (older->link && ++open > max_draining_links) {
      older->link.reset();
    }
  }
}

void LateWrites::on_server_answers() {
  answering_ = true;
  for (Straggler& straggler : stragglers_) {
    straggler.restart_clock();
  }
}

void LateWrites::on_server_silent() {
  answering_ = false;
  for (Straggler& straggler : stragglers_) {
    straggler.restart_clock();
  }
}

void LateWrites::close_links() {
  for (Straggler& straggler : stragglers_) {
    straggler.link.reset();
  }
  on_server_silent();
}

std::vector<std::string> LateWrites::take_settled() {
  std::vector<std::string> settled;
  stragglers_.remove_if([&](Straggler& straggler) {
    if (straggler.due > context_->now) {
      return false;
    }
    if (straggler.link) {
      straggler.on_failure({});
      return false;
    }
    std::move(straggler.keys.begin(), straggler.keys.end(), std::back_inserter(settled));
    return true;
  });
  straggling_keys_ -= settled.size();
  return settled;
}

TimePoint LateWrites::next_deadline() const {
  TimePoint due = never;
  for (const Straggler& straggler : stragglers_) {
    due = std::min(due, straggler.due);
  }
  return due;
}

void LateWrites::Straggler::on_reply(const Reply& /*reply*/) {
  if (--replies_owed == 0) {
    link.reset();
    restart_clock();
  }
}

// A close proves nothing: a relay may have closed our side and still hold the bytes.
void LateWrites::Straggler::on_failure(std::string_view /*cause*/) {
  link.reset();
  restart_clock();
}

void LateWrites::Straggler::restart_clock() {
  Context& context = *owner->context_;
  if (replies_owed == 0) {
    due = context.now;
  } else if (owner->answering_) {
    due = context.now + (link ? context.settings.drain_limit : context.settings.late_window);
  } else {
    due = never;
  }
  context.wake_at(due);
}

}  // namespace gyre::routing
