#include "server/old_connections.h"

#include <algorithm>
#include <iterator>

namespace gyre::server {
namespace {

constexpr std::size_t max_draining_links = 4;

}  // namespace

LinkObserver& OldConnections::begin_drain() { return connections_.emplace_back(*this); }

void OldConnections::drain(LinkPtr link, std::size_t replies_owed, std::vector<std::string> keys) {
  if (keys.empty()) {
    link.reset();
    connections_.pop_back();
    return;
  }
  Old& old = connections_.back();
  old.link = std::move(link);
  old.replies_owed = replies_owed;
  old.keys = std::move(keys);

  std::size_t open = 0;
  for (auto older = connections_.rbegin(); older != connections_.rend(); ++older) {
    if (older->link && ++open > max_draining_links) {
      older->link.reset();
    }
  }
}

void OldConnections::copy_from(const OldConnections& other) {
  for (const Old& theirs : other.connections_) {
    Old& old = connections_.emplace_back(*this);
    old.replies_owed = theirs.replies_owed;
    old.keys = theirs.keys;
    old.restart_clock();
  }
}

void OldConnections::set_answering(bool answering) {
  answering_ = answering;
  for (Old& old : connections_) {
    old.restart_clock();
  }
}

void OldConnections::close_links() {
  for (Old& old : connections_) {
    old.link.reset();
  }
  set_answering(false);
}

std::vector<std::string> OldConnections::take_finished() {
  std::vector<std::string> finished;
  connections_.remove_if([&](Old& old) {
    if (old.due > environment_.now) {
      return false;
    }
    if (old.link) {
      old.on_failure({});
      return false;
    }
    std::move(old.keys.begin(), old.keys.end(), std::back_inserter(finished));
    return true;
  });
  return finished;
}

TimePoint OldConnections::next_deadline() const {
  TimePoint due = never;
  for (const Old& old : connections_) {
    due = std::min(due, old.due);
  }
  return due;
}

void OldConnections::Old::on_reply(const Reply& /*reply*/) {
  if (--replies_owed == 0) {
    link.reset();
    restart_clock();
  }
}

// A close proves nothing: a relay may have closed our side and still hold the bytes.
void OldConnections::Old::on_failure(std::string_view /*cause*/) {
  link.reset();
  restart_clock();
}

void OldConnections::Old::restart_clock() {
  Environment& environment = owner.environment_;
  const Settings& settings = environment.settings;
  if (replies_owed == 0) {
    due = environment.now;
  } else if (owner.answering_) {
    due = environment.now + (link ? settings.drain_limit : settings.late_window);
  } else if (link && settings.shares_keys) {
    due = reset_at = std::min(reset_at, environment.now + settings.shared_drain_limit);
  } else {
    due = never;
  }
  environment.wake_at(due);
}

}  // namespace gyre::server
