#include "proxy/proxy.h"

#include <unistd.h>

#include <utility>
#include <vector>

#include "proxy/flusher.h"
#include "proxy/listener.h"
#include "proxy/session.h"
#include "proxy/shard.h"

namespace gyre::proxy {

struct Proxy::Impl {
  Impl(Engine& engine, Options options, Warn warn)
      : shared(engine, std::move(options), std::move(warn)) {
    for (unsigned index = 0; index < engine.worker_count(); ++index) {
      shards.push_back(std::make_unique<Shard>(shared, engine.worker(index)));
    }
  }

  void on_client(net::Fd socket) {
    Shard& shard = *shards[next_shard++ % shards.size()];
    shard.worker.post([&shard, owned = std::make_shared<net::Fd>(std::move(socket))] {
      new Session(shard, std::move(*owned));
    });
  }

  template <typename Visit>
  void for_each_session(Visit visit) {
    for (const auto& shard : shards) {
      shard->worker.pin_and_run([&] { shard->sessions.for_each(visit); });
    }
  }

  Shared shared;
  std::vector<std::unique_ptr<Shard>> shards;
  std::unique_ptr<Listener> listener;
  std::unique_ptr<Flusher> flusher;
  std::string address;
  bool is_path = false;
  std::size_t next_shard = 0;
};

Result<std::unique_ptr<Proxy>> Proxy::start(Cache& cache, Options options, Warn warn) {
  const Result<Address> address = parse_address(options.listen, PortZero::allowed);
  if (!address) {
    return address.error();
  }
  std::optional<net::TlsContext> tls;
  if (const std::optional<ListenerTls>& files = options.tls) {
    auto made =
        net::TlsContext::for_server(files->cert_file, files->key_file, files->client_ca_file);
    if (!made) {
      return made.error();
    }
    tls = std::move(*made);
  }
  Result<net::Listening> listening = net::listen_on(*address, options.backlog, options.socket_mode);
  if (!listening) {
    return Error{Errc::system,
                 "cannot listen on " + options.listen + ": " + listening.error().message};
  }
  if (!listening->local_only && !options.tls && !options.credentials && warn) {
    warn("listening on " + listening->address +
         ", beyond loopback, with neither TLS nor a password: whoever can reach it can read and "
         "change the cache");
  }

  Engine& engine = cache.engine();
  engine.controller().mark_used();
  auto impl = std::make_unique<Impl>(engine, std::move(options), std::move(warn));
  impl->shared.tls = std::move(tls);
  impl->address = listening->address;
  impl->is_path = !address->path.empty();
  for (const auto& shard : impl->shards) {
    shard->worker.pin_and_run([] {});
  }
  engine.worker(0).pin_and_run([&] {
    impl->flusher = std::make_unique<Flusher>(engine);
    impl->shared.flusher = impl->flusher.get();
    impl->listener = std::make_unique<Listener>(
        engine.worker(0).loop(), impl->shared, std::move(listening->socket),
        [self = impl.get()](net::Fd socket) { self->on_client(std::move(socket)); });
  });
  return std::unique_ptr<Proxy>(new Proxy(std::move(impl)));
}

Proxy::Proxy(std::unique_ptr<Impl> impl) : impl_(std::move(impl)) {}

Proxy::~Proxy() { stop({}); }

Status Proxy::status() const {
  const Shared& shared = impl_->shared;
  return {impl_->address,         shared.clients,      shared.clients_total,
          shared.clients_refused, shared.bad_commands, shared.buffered_bytes};
}

std::size_t Proxy::stop(std::chrono::milliseconds grace) {
  if (!impl_->listener) {
    return 0;
  }
  Worker& first = impl_->shards.front()->worker;
  first.pin_and_run([&] { impl_->listener.reset(); });
  if (impl_->is_path) {
    unlink(impl_->address.c_str());
  }
  std::size_t owed = 0;
  impl_->for_each_session([](Session& session) { session.finish(); });
  if (!impl_->shared.await_no_clients(grace)) {
    impl_->for_each_session([&](Session& session) {
      owed += session.owes_replies() ? 1 : 0;
      session.abort();
    });
    impl_->shared.await_no_clients(std::nullopt);
  }
  // A last turn on each worker, so that none is still inside a session's destructor.
  impl_->for_each_session([](Session&) {});
  first.pin_and_run([&] {
    if (impl_->flusher->waiting()) {
      impl_->shared.warn(Shared::Topic::flush,
                         "a flush_all with a delay was still waiting, and will not happen; send it "
                         "again through another gyre");
    }
    impl_->flusher.reset();
  });
  return owed;
}

}  // namespace gyre::proxy
