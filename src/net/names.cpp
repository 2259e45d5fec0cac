#include "net/names.h"

#include <algorithm>
#include <condition_variable>
#include <map>
#include <mutex>

#include "net/socket.h"
#include "net/thread.h"

namespace gyre::net {
namespace {

constexpr unsigned max_resolver_threads = 32;
constexpr std::size_t max_addresses = 4096;
constexpr Duration least_interval = std::chrono::milliseconds(100);
constexpr Duration retry_interval = std::chrono::seconds(1);

Result<std::vector<std::string>> resolve_checked(const Resolver& resolver,
                                                 const std::string& host) {
  Result<std::vector<std::string>> found = Error{Errc::system, "the resolver threw an exception"};
  try {
    found = resolver ? resolver(host) : resolve_host(host);
  } catch (...) {
    return found;
  }
  if (!found) {
    return found;
  }
  std::erase_if(*found, [](const std::string& address) { return !is_numeric_host(address); });
  const auto order = [](const std::string& address) {
    return std::pair(address.find(':') != std::string::npos, std::string_view(address));
  };
  std::sort(found->begin(), found->end(),
            [&](const auto& a, const auto& b) { return order(a) < order(b); });
  found->erase(std::unique(found->begin(), found->end()), found->end());
  if (found->empty() || found->size() > max_addresses) {
    return Error{Errc::system,
                 found->empty() ? "it has no address" : "it has over 4,096 addresses"};
  }
  return found;
}

}  // namespace

struct NameService::State : std::enable_shared_from_this<State> {
  struct Name {
    Answer answer;
    TimePoint resolved_at{};
    /// `never` while it is being resolved.
    TimePoint due{};
  };

  void ensure_idle_thread() {
    if (idle_threads > 0 || threads >= max_resolver_threads) {
      return;
    }
    if (Result<std::thread> thread =
            start_thread("gyre-dns", [self = shared_from_this()] { self->work(); })) {
      thread->detach();
      ++threads;
      ++idle_threads;
    }
  }

  void work() {
    std::unique_lock lock(mutex);
    while (!stopping) {
      const auto next = std::min_element(
          names.begin(), names.end(), [](auto& a, auto& b) { return a.second.due < b.second.due; });
      const TimePoint due = next == names.end() ? never : next->second.due;
      if (const TimePoint now = Clock::now(); due > now) {
        changed.wait_until(lock, std::min(due, now + refresh));
        continue;
      }
      const std::string host = next->first;
      next->second.due = never;
      --idle_threads;
      ensure_idle_thread();
      lock.unlock();
      Result<std::vector<std::string>> found = resolve_checked(resolver, host);
      lock.lock();
      ++idle_threads;
      record(host, std::move(found));
    }
    --threads;
    changed.notify_all();
  }

  void record(const std::string& host, Result<std::vector<std::string>> found) {
    const auto name = names.find(host);
    if (name == names.end() || stopping) {
      return;
    }
    Answer& answer = name->second.answer;
    const Answer before = answer;
    answer.error = found ? "" : "cannot resolve " + host + ": " + found.error().message;
    name->second.resolved_at = Clock::now();
    name->second.due = Clock::now() + (found ? refresh : std::min(refresh, retry_interval));
    if (found) {
      answer.addresses = std::move(*found);
    }
    if (answer.addresses != before.addresses || answer.error != before.error) {
      on_change();
    }
  }

  Resolver resolver;
  Duration refresh{};
  std::function<void()> on_change;
  std::mutex mutex;
  std::condition_variable changed;
  std::map<std::string, Name> names;
  unsigned threads = 0;
  unsigned idle_threads = 0;
  bool stopping = false;
};

NameService::NameService(Resolver resolver, Duration refresh, std::function<void()> on_change)
    : state_(std::make_shared<State>()) {
  state_->resolver = std::move(resolver);
  state_->refresh = refresh;
  state_->on_change = std::move(on_change);
}

NameService::~NameService() { stop(); }

void NameService::stop() {
  std::unique_lock lock(state_->mutex);
  if (!std::exchange(state_->stopping, true)) {
    state_->changed.notify_all();
    state_->changed.wait_for(lock, least_interval * 2, [&] { return state_->threads == 0; });
  }
}

NameService::Answer NameService::look_up(const std::string& host) {
  const std::lock_guard lock(state_->mutex);
  const auto [name, is_new] = state_->names.try_emplace(host);
  if (is_new && !state_->stopping) {
    state_->ensure_idle_thread();
    state_->changed.notify_one();
  }
  return name->second.answer;
}

void NameService::refresh_soon(const std::string& host) {
  const std::lock_guard lock(state_->mutex);
  const auto name = state_->names.find(host);
  if (name != state_->names.end() && name->second.due != never) {
    name->second.due = std::min(name->second.due, name->second.resolved_at + least_interval);
    state_->changed.notify_one();
  }
}

void NameService::forget_all_but(const std::set<std::string>& hosts) {
  const std::lock_guard lock(state_->mutex);
  std::erase_if(state_->names, [&](const auto& name) { return !hosts.contains(name.first); });
}

}  // namespace gyre::net
