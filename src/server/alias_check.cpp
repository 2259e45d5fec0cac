#include "server/alias_check.h"

#include <utility>

namespace gyre::server {
namespace {

constexpr std::uint32_t stored_tag = ~std::uint32_t{0};
constexpr std::uint32_t removed_tag = stored_tag - 1;

}  // namespace

AliasCheck::AliasCheck(Backend& subject, std::vector<Backend*> candidates, std::uint64_t nonce,
                       std::function<void(Backend*)> on_result)
    : subject_(subject),
      generation_(subject.generation()),
      candidates_(std::move(candidates)),
      marker_("gyre:alias:" + std::to_string(nonce)),
      on_result_(std::move(on_result)) {
  subject_.connection().send_handshake({.verb = Verb::store, .key = marker_, .ttl = 60}, *this,
                                       stored_tag);
}

bool AliasCheck::subject_waits() const {
  return subject_.generation() == generation_ && subject_.connection().greeted();
}

void AliasCheck::on_marker_stored(const Reply& reply) {
  for (std::uint32_t i = 0; i < candidates_.size(); ++i) {
    Connection& connection = candidates_[i]->connection();
    if (!connection.greeted() || !connection.started()) {
      continue;
    }
    if (reply.ok()) {
      ++outstanding_;
      ++looks_left_;
      connection.send_handshake({.key = marker_}, *this, i);
    } else if (!may_share_its_run(connection.identity().facts())) {
      // With no room for the marker, the process id and the start time have to do.
      found_ = candidates_[i];
    }
  }
}

void AliasCheck::on_reply(std::uint32_t tag, const Reply& reply) {
  if (tag != removed_tag && subject_waits()) {
    if (tag == stored_tag) {
      on_marker_stored(reply);
    } else {
      --looks_left_;
      found_ = reply.ok() ? candidates_[tag] : found_;
    }
    if (looks_left_ == 0) {
      ++outstanding_;
      subject_.connection().send_handshake({.verb = Verb::remove, .key = marker_}, *this,
                                           removed_tag);
      const bool usable =
          found_ != nullptr && found_->connection().started() && subject_.connection().started();
      on_result_(usable ? found_ : nullptr);
    }
  }
  --outstanding_;
}

}  // namespace gyre::server
