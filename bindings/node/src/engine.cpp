// What CacheManager stands on: a `Cache`, whose every call gives a promise.

#include <thread>

#include "gyre/cache.h"
#include "js.h"
#include "mailbox.h"
#include "placement/text.h"

namespace gyre::node {
namespace {

using Arguments = Js::Arguments;
using std::chrono::milliseconds;

/// Marks a value that was given as bytes. node-memcached uses the same bit.
constexpr std::uint32_t binary_flag = 4;

class EngineHandle final : public Handle {
 public:
  EngineHandle(const Js& js, Cache cache, std::shared_ptr<Mailbox> mailbox)
      : env_(js.env()),
        mailbox_(std::move(mailbox)),
        cache_(new Cache(std::move(cache)), [mailbox = mailbox_](Cache* unused) {
          delete unused;
          mailbox->close();
        }) {
    js.check(napi_add_env_cleanup_hook(env_, on_exit, this));
  }

  /// The garbage collector must not wait for the cache to close.
  ~EngineHandle() override {
    if (cache_) {
      napi_remove_env_cleanup_hook(env_, on_exit, this);
      try {
        std::thread([last = std::move(cache_)] {}).detach();
      } catch (const std::system_error&) {
        return;
      }
    }
  }

  [[nodiscard]] Cache& cache() const { return *cache_; }

  /// `convert` turns the call's result into the promise's, on JavaScript's thread.
  template <typename T>
  napi_value start(const Js& js, Call<T> call, napi_value (*convert)(const Js&, const T&)) {
    const Mailbox::Promise promise = mailbox_->promise(js);
    std::move(call).then([mailbox = mailbox_, promise, convert](T result) {
      mailbox->settle(promise.deferred, [convert, kept = std::move(result)](const Js& later) {
        return convert(later, kept);
      });
    });
    return promise.value;
  }

  /// For the rare calls that block: runs one on a thread of its own.
  template <typename Work, typename Convert>
  napi_value run_aside(const Js& js, Work work, Convert convert) {
    const Mailbox::Promise promise = mailbox_->promise(js);
    try {
      std::thread([cache = cache_, mailbox = mailbox_, promise, work, convert] {
        mailbox->settle(promise.deferred, [convert, kept = work(*cache)](const Js& later) {
          return convert(later, kept);
        });
      }).detach();
    } catch (const std::system_error& error) {
      mailbox_->settle(promise.deferred, [error](const Js&) -> napi_value { throw error; });
    }
    return promise.value;
  }

 private:
  /// Waits, so that journals are replayed before the process ends.
  static void on_exit(void* self) { static_cast<EngineHandle*>(self)->cache_.reset(); }

  napi_env env_;
  std::shared_ptr<Mailbox> mailbox_;
  std::shared_ptr<Cache> cache_;
};

template <typename T>
napi_value from_done(const Js& js, const Result<T>& result) {
  value_of(result);
  return js.boolean(true);
}

/// A failure is a value here, so that it can stand among the hits of a multi-get.
napi_value from_lookup(const Js& js, const Lookup& found) {
  if (!found || !*found) {
    return found ? js.undefined() : js.error(found.error());
  }
  const Item& item = **found;
  return (item.flags & binary_flag) == 0 && is_utf8(item.value) ? js.text(item.value)
                                                                : js.buffer(item.value);
}

napi_value from_lookups(const Js& js, const Lookups& found) {
  return js.array(found.results, [&](const Lookup& one) { return from_lookup(js, one); });
}

napi_value from_status(const Js& js, const Status& status) {
  const auto from_server = [&](const ServerStatus& server) {
    return js.object({{"address", js.text(server.address)},
                      {"state", js.text(to_string(server.state))},
                      {"current", js.number(server.current)},
                      {"target", js.number(server.target)},
                      {"error", js.text(server.error)},
                      {"caveat", js.text(server.caveat)}});
  };
  return js.array(status.clusters, [&](const ClusterStatus& cluster) {
    return js.object({{"name", js.text(cluster.name)},
                      {"priority", js.number(cluster.priority)},
                      {"servers", js.array(cluster.servers, from_server)}});
  });
}

napi_value from_event(const Js& js, const Event& event) {
  constexpr std::array kinds{"connected", "disconnected", "ejected", "returned",
                             "resized",   "left",         "warning", "coordination"};
  return js.object({{"kind", js.text(kinds.at(static_cast<std::size_t>(event.kind)))},
                    {"cluster", js.text(event.cluster)},
                    {"address", js.text(event.address)},
                    {"detail", js.text(event.detail)}});
}

Options to_options(const Js& js, napi_value given) {
  const auto span = [&](const char* name) {
    return milliseconds(js.to_integer(js.field(given, name)));
  };
  const std::string read = js.to_bytes(js.field(given, "read"));
  const bool ejects = !js.is_undefined(js.field(given, "ejectAfter"));
  return {.zone = js.to_bytes(js.field(given, "zone")),
          .timeout = span("timeout"),
          .read = read == "quorum"   ? ReadMode::quorum
                  : read == "hedged" ? ReadMode::hedged
                                     : ReadMode::parallel,
          .on_miss = js.to_bool(js.field(given, "nextOnMiss")) ? OnMiss::next : OnMiss::stop,
          .eject_after = ejects ? std::optional(span("ejectAfter")) : std::nullopt,
          .handover = span("handover"),
          .max_value_bytes = js.to_uint32(js.field(given, "maxValueBytes"))};
}

ClusterOptions to_cluster(const Js& js, napi_value given) {
  const auto text = [&](napi_value object, const char* name) {
    return js.to_bytes(js.field(object, name));
  };
  ClusterOptions cluster{.name = text(given, "name"),
                         .priority = static_cast<int>(js.to_integer(js.field(given, "priority"))),
                         .zone = text(given, "zone"),
                         .servers = js.to_servers(js.field(given, "servers")),
                         .placement = js.to_ring_options(js.field(given, "placement"))};
  if (napi_value tls = js.field(given, "tls"); !js.is_undefined(tls)) {
    cluster.tls = {text(tls, "caFile"), text(tls, "certFile"), text(tls, "keyFile"),
                   text(tls, "serverName")};
  }
  if (napi_value login = js.field(given, "credentials"); !js.is_undefined(login)) {
    cluster.credentials = {text(login, "user"), text(login, "password")};
  }
  return cluster;
}

napi_value create_engine(const Js& js, const Arguments& given) {
  Options options = to_options(js, given[0]);
  const std::shared_ptr<Mailbox> mailbox = Mailbox::open(js, given[1]);
  options.on_event = [mailbox](const Event& event) {
    mailbox->notify([event](const Js& later) { return from_event(later, event); });
  };
  Result<Cache> cache = Cache::create(std::move(options));
  if (!cache) {
    mailbox->close();
  }
  return js.handle(std::make_unique<EngineHandle>(js, value_of(std::move(cache)), mailbox));
}

void define_requests(const Js& js, napi_value exports) {
  js.define(exports, "get", [](const Js& call, const Arguments& given) {
    auto& engine = call.to<EngineHandle>(given[0]);
    return engine.start(call, engine.cache().async_get(call.to_bytes(given[1])), from_lookup);
  });
  js.define(exports, "getMany", [](const Js& call, const Arguments& given) {
    auto& engine = call.to<EngineHandle>(given[0]);
    const std::vector<std::string> keys = call.to_byte_strings(given[1]);
    const std::vector<std::string_view> views(keys.begin(), keys.end());
    return engine.start(call, engine.cache().async_get_many(views), from_lookups);
  });
  js.define(exports, "set", [](const Js& call, const Arguments& given) {
    auto& engine = call.to<EngineHandle>(given[0]);
    const StoreOptions options{std::chrono::seconds(call.to_integer(given[3])),
                               call.to_bool(given[4]) ? binary_flag : 0};
    return engine.start(
        call, engine.cache().async_set(call.to_bytes(given[1]), call.to_bytes(given[2]), options),
        from_done<void>);
  });
  js.define(exports, "del", [](const Js& call, const Arguments& given) {
    auto& engine = call.to<EngineHandle>(given[0]);
    return engine.start(call, engine.cache().async_del(call.to_bytes(given[1])), from_done<bool>);
  });
}

void define_control(const Js& js, napi_value exports) {
  js.define(exports, "addCluster", [](const Js& call, const Arguments& given) {
    const auto work = [cluster = to_cluster(call, given[1])](Cache& cache) {
      return cache.add_cluster(cluster);
    };
    return call.to<EngineHandle>(given[0]).run_aside(call, work, from_done<void>);
  });
  js.define(exports, "setCapacity", [](const Js& call, const Arguments& given) {
    const auto work = [cluster = call.to_bytes(given[1]),
                       server = Server{call.to_bytes(given[2]), call.to_uint32(given[3])},
                       ramp = milliseconds(call.to_integer(given[4]))](Cache& cache) {
      return cache.set_capacity(cluster, server, ramp);
    };
    return call.to<EngineHandle>(given[0]).run_aside(call, work, from_done<void>);
  });
  js.define(exports, "status", [](const Js& call, const Arguments& given) {
    const auto work = [](Cache& cache) { return cache.status(); };
    return call.to<EngineHandle>(given[0]).run_aside(call, work, from_status);
  });
  js.define(exports, "close", [](const Js& call, const Arguments& given) {
    const auto work = [](Cache& cache) { return cache.close(); };
    const auto addresses = [](const Js& later, const std::vector<Unreplayed>& left) {
      return later.array(left, [&](const Unreplayed& one) { return later.text(one.address); });
    };
    return call.to<EngineHandle>(given[0]).run_aside(call, work, addresses);
  });
}

}  // namespace

void define_engine(const Js& js, napi_value exports) {
  js.define(exports, "createEngine", create_engine);
  define_requests(js, exports);
  define_control(js, exports);
}

}  // namespace gyre::node
