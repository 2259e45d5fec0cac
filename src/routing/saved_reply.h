#pragma once

#include "base/buffer.h"
#include "base/message.h"

namespace gyre::routing {

/// A reply that outlives the call in which it came.
class SavedReply {
 public:
  void keep(const Reply& reply) {
    bytes_.clear();
    bytes_.append(reply.value);
    reply_ = reply;
    reply_.value = bytes_.view();
  }

  /// Keeps only an outcome, and no more than a little memory.
  void reset(Outcome outcome) {
    bytes_.reset(1024);
    reply_ = {.outcome = outcome};
  }

  Reply& operator*() { return reply_; }
  const Reply& operator*() const { return reply_; }
  Reply* operator->() { return &reply_; }
  const Reply* operator->() const { return &reply_; }

 private:
  Reply reply_{.outcome = Outcome::miss};
  Buffer bytes_;
};

}  // namespace gyre::routing
