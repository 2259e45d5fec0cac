#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "base/key.h"
#include "base/pool.h"
#include "routing/backend.h"
#include "routing/copier.h"
#include "routing/saved_reply.h"

namespace gyre::routing {

/// Sets, deletes, touches and flushes. Each ends when every server that holds the key has answered
/// or has the key in its journal.
class Writer {
 public:
  Writer(Context& context, Copier& copier) : context_(context), copier_(copier) {}

  void start(Request& request) { pool_.take(*this).start(request); }

 private:
  class Write final : Waiter, Handler {
   public:
    explicit Write(Writer& owner) : owner_(owner), context_(owner.context_) {}

    void start(Request& request);

   private:
    struct Target {
      Backend* server;
      bool former;
      bool missed;
    };

    void on_reply(std::uint32_t tag, const Reply& reply) override;
    Outcome abandon(Request& request) override;

    void send_flush();
    void send_to_holders(Backend::Access least);
    void send(Backend& server, const Command& command, bool former);
    void record(std::uint32_t target, const Reply& reply);
    void conclude();

    Writer& owner_;
    Context& context_;
    Request* request_ = nullptr;
    WriteStamps::Stamp since_ = 0;
    std::uint32_t outstanding_ = 0;
    bool retried_ = false;
    /// An owner has answered, if only to refuse.
    bool answered_ = false;
    std::vector<Target> targets_;
    /// Which target's reply is in `result_`, if that is a success.
    std::optional<std::uint32_t> source_;
    SavedReply result_;
    KeyCopy key_;
  };

  Context& context_;
  Copier& copier_;
  Pool<Write> pool_;
};

}  // namespace gyre::routing
