#include "server/late_review.h"

#include <cstdlib>
#include <utility>

#include "server/backend.h"

namespace gyre::server {
namespace {

/// The expiry that the item must be given, if a late touch has changed it.
std::optional<std::int32_t> expiry_to_restore(const LateWrites::Key& late, const Reply& item,
                                              TimePoint now) {
  if (!(item.ok() || item.doubtful) || !late.has_expiry_to_keep()) {
    return std::nullopt;
  }
  if (late.expires_at == never) {
    return item.ttl == -1 ? std::nullopt : std::optional(0);
  }
  const std::int64_t left = (*late.expires_at - now) / std::chrono::seconds(1);
  if (item.ttl >= 0 && std::abs(item.ttl - left) <= 1) {
    return std::nullopt;
  }
  return left > 0 ? static_cast<std::int32_t>(left) : -1;
}

}  // namespace

void LateReview::take_over_from(Backend& other) {
  Freshness& freshness = server_.freshness();
  const OldConnections& theirs = other.connection().old_connections();
  theirs.for_each_key([&](const std::string& key) { freshness.begin_late_write(key); });
  server_.connection().old_connections().copy_from(theirs);
  for (const std::string& key : other.late_review().due_) {
    freshness.begin_late_write(key);
    due_.push_back(key);
  }
}

void LateReview::start_due() {
  for (const std::string& key : std::exchange(due_, {})) {
    const bool retimes = server_.freshness().late_writes().find(key)->retimes;
    server_.send_own(
        {.asks = retimes ? std::uint16_t{ask::no_bump | ask::ttl} : ask::no_bump, .key = key},
        Purpose::review);
  }
}

void LateReview::drop_due() {
  for (const std::string& key : std::exchange(due_, {})) {
    end(key);
  }
}

void LateReview::on_item(std::string_view key, const Reply& reply) {
  const LateWrites::Key& late = *server_.freshness().late_writes().find(key);
  const std::optional<std::int32_t> expiry = expiry_to_restore(late, reply, environment_.now);
  const bool can_send = server_.access() != Access::none;
  // If the key has been written since it was read, a touch could meet a newer item.
  if (expiry && (late.busy || !can_send)) {
    due_.emplace_back(key);
    server_.on_work_owed();
    return;
  }
  if (expiry) {
    server_.send_own({.asks = ask::no_bump, .key = key, .ttl = expiry}, Purpose::tidy);
  } else if (!reply.decided()) {
    server_.discard(key);
  }
  // Reads that are ahead of the remedy must still be judged.
  if (can_send && (expiry || reply.hidden || !reply.decided())) {
    server_.send_own({.verb = Verb::noop, .key = key}, Purpose::review_end);
  } else {
    end(key);
  }
}

void LateReview::end(std::string_view key) {
  server_.freshness().end_late_write(key);
  server_.note_given_up(key);
  server_.want_refill(key);
  server_.on_work_owed();
}

}  // namespace gyre::server
