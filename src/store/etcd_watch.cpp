#include "store/etcd_watch.h"

#include <algorithm>
#include <array>
#include <utility>

#include "net/thread.h"

namespace gyre::store {
namespace {

constexpr Duration read_timeout = std::chrono::seconds(2);
constexpr Duration check_interval = std::chrono::seconds(5);
constexpr Duration least_pause = std::chrono::milliseconds(50);
constexpr Duration longest_pause = std::chrono::seconds(2);

}  // namespace

Result<std::unique_ptr<EtcdWatch>> EtcdWatch::start(EtcdOptions options, std::string key,
                                                    std::function<void()> on_change) {
  Result<std::unique_ptr<EtcdClient>> client = EtcdClient::make(std::move(options));
  Result<Wakeup> doubt = Wakeup::make();
  if (!client || !doubt) {
    return client ? doubt.error() : client.error();
  }
  auto watch = std::make_unique<EtcdWatch>(std::move(*client), std::move(*doubt), std::move(key),
                                           std::move(on_change));
  Result<std::thread> thread =
      net::start_thread("gyre-watch", [self = watch.get()] { self->run(); });
  if (!thread) {
    return thread.error();
  }
  watch->thread_ = std::move(*thread);
  return watch;
}

EtcdWatch::EtcdWatch(std::unique_ptr<EtcdClient> client, Wakeup doubt, std::string key,
                     std::function<void()> on_change)
    : client_(std::move(client)),
      doubt_(std::move(doubt)),
      key_(std::move(key)),
      on_change_(std::move(on_change)) {}

EtcdWatch::~EtcdWatch() {
  if (thread_.joinable()) {
    client_->interruption().raise();
    thread_.join();
  }
}

void EtcdWatch::run() {
  for (Duration pause = least_pause; !stopping_; pause = std::min(pause * 2, longest_pause)) {
    if (const std::optional<std::uint64_t> revision = read()) {
      const TimePoint began = Clock::now();
      follow(*revision);
      pause = Clock::now() - began > longest_pause ? least_pause : pause;
    }
    if (!stopping_) {
      wait({-1, 0, 0}, Clock::now() + pause);
    }
  }
}

std::optional<std::uint64_t> EtcdWatch::read() {
  const Result<etcd::Json> range =
      client_->ask("/v3/kv/range", etcd::keys_only(key_), Clock::now() + read_timeout);
  if (!range) {
    stopping_ = range.error().code == Errc::closed;
    return {};
  }
  const std::uint64_t version = etcd::number(etcd::first_found(*range), "mod_revision");
  if (std::exchange(version_, version) != version) {
    on_change_();
  }
  return etcd::number(etcd::field(*range, "header"), "revision");
}

void EtcdWatch::follow(std::uint64_t revision) {
  etcd::Json request;
  request["create_request"] = etcd::keys(key_);
  request["create_request"]["start_revision"] = std::to_string(revision + 1);
  const Result<std::unique_ptr<HttpConnection>> stream = client_->stream("/v3/watch", request);
  if (!stream) {
    return;
  }
  HttpConnection& connection = **stream;
  const std::string member = client_->member();
  for (TimePoint check_at = Clock::now() + check_interval; !stopping_;) {
    const bool doubted = wait(connection.awaited(), check_at);
    const Result<bool> ended = connection.advance();
    if (!take_events(connection.body()) || !ended || *ended || stopping_) {
      return;
    }
    if (doubted || Clock::now() >= check_at) {
      const std::optional<std::uint64_t> watched = version_;
      if (!read() || version_ != watched || client_->member() != member) {
        return;
      }
      check_at = Clock::now() + check_interval;
    }
  }
}

bool EtcdWatch::take_events(std::string& lines) {
  bool goes_on = true;
  bool changed = false;
  std::size_t start = 0;
  for (std::size_t end = 0; (end = lines.find('\n', start)) != std::string::npos; start = end + 1) {
    const etcd::Json line = etcd::parse(std::string_view(lines).substr(start, end - start));
    const etcd::Json& result = etcd::field(line, "result");
    goes_on = goes_on && result.is_object() && !etcd::flag(result, "canceled");
    for (const etcd::Json& event : etcd::items(result, "events")) {
      const bool deleted = etcd::text(event, "type") == "DELETE";
      version_ = deleted ? 0 : etcd::number(etcd::field(event, "kv"), "mod_revision");
      changed = true;
    }
  }
  lines.erase(0, start);
  if (changed) {
    on_change_();
  }
  return goes_on;
}

bool EtcdWatch::wait(pollfd stream, TimePoint until) {
  std::array watched{client_->interruption().awaited(), doubt_.awaited(), stream};
  poll_until(watched, until);
  stopping_ = watched[0].revents != 0;
  return watched[1].revents != 0 && doubt_.take();
}

}  // namespace gyre::store
