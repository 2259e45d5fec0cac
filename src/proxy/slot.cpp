#include "proxy/slot.h"

#include <utility>

#include "protocol/client_replies.h"
#include "proxy/session.h"

namespace gyre::proxy {

void Slot::write(Buffer& out, const Reply& reply) {
  outcome = reply.outcome;
  protocol::write_reply(out, command, manner, refusal ? Reply{.outcome = *refusal} : reply);
}

void Slot::complete(const Reply& reply) {
  if (away_at == nullptr && session->send_at_once(*this, reply)) {
    return;
  }
  bytes.clear();
  const std::size_t size = reply.value.size();
  if (size < small_bytes) {
    write(bytes, reply);
  } else if (session->reserve(*this, size, may_drop && !reply.won)) {
    if (bytes.capacity() <= small_bytes) {
      bytes.reset(0);
      (away_at != nullptr ? *away_at : session->worker()).loop().lend(bytes);
    }
    write(bytes, reply);
  } else if (may_drop) {
    dropped = true;
  } else {
    write(bytes, {.outcome = Outcome::overloaded});
  }
  reply_bytes = size;
  if (away_at == nullptr) {
    session->on_done(*this);
  } else {
    std::exchange(away_at, nullptr)->hand_to(session->worker(), *this);
  }
}

void Slot::run_job() {
  if (away_at != nullptr) {
    away_at->router().submit(*this);
  } else {
    session->on_done(*this);
  }
}

}  // namespace gyre::proxy
