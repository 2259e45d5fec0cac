#include "store/directory_store.h"

#include <condition_variable>
#include <mutex>
#include <thread>
#include <utility>

#include "net/thread.h"
#include "store/directory.h"
#include "store/directory_watch.h"

namespace gyre::store {
namespace {

/// A disk can stall for any time, so a thread does the work and a call only waits for it. That
/// thread does one job at a time, so a call that has timed out never lands after a later one.
class DirectoryStore final : public Store {
 public:
  DirectoryStore(const std::string& path, std::string id, std::function<void()> on_change)
      : directory_(path, std::move(id)),
        watch_(on_change ? DirectoryWatch::start(path, std::move(on_change)) : nullptr) {}

  ~DirectoryStore() override {
    if (thread_.joinable()) {
      raise(stopping_);
      thread_.join();
    }
  }

  Result<void> start() {
    Result<std::thread> thread = net::start_thread("gyre-files", [this] { work(); });
    if (!thread) {
      return thread.error();
    }
    thread_ = std::move(*thread);
    return {};
  }

  Result<coordination::StoreReply> call(const coordination::StoreRequest& request) override {
    const TimePoint deadline = Clock::now() + request.timeout;
    std::unique_lock lock(mutex_);
    const auto finished = [&] {
      return changed_.wait_until(lock, deadline, [&] { return interrupted_ || idle(); }) &&
             !interrupted_;
    };
    if (finished()) {
      job_ = [this, request, deadline] { reply_ = directory_.call(request, deadline); };
      changed_.notify_all();
      if (finished()) {
        return std::move(reply_);
      }
      job_ = nullptr;
    }
    if (std::exchange(interrupted_, false)) {
      return Error{Errc::closed, "the call was interrupted"};
    }
    return Error{Errc::timeout, "the disk did not answer in time"};
  }

  void interrupt() override { raise(interrupted_); }

  void leave(bool keep_record, Duration timeout) override {
    std::unique_lock lock(mutex_);
    interrupted_ = false;
    job_ = [this, keep_record] { directory_.leave(keep_record); };
    changed_.notify_all();
    changed_.wait_for(lock, timeout, [&] { return idle(); });
  }

 private:
  [[nodiscard]] bool idle() const { return !job_ && !working_; }

  void raise(bool& flag) {
    const std::lock_guard lock(mutex_);
    flag = true;
    changed_.notify_all();
  }

  void work() {
    std::unique_lock lock(mutex_);
    for (;;) {
      changed_.wait(lock, [&] { return job_ || stopping_; });
      if (!job_) {
        return;
      }
      const std::function<void()> job = std::exchange(job_, nullptr);
      working_ = true;
      lock.unlock();
      job();
      lock.lock();
      working_ = false;
      changed_.notify_all();
    }
  }

  /// The thread's, unless it is idle.
  Directory directory_;
  Result<coordination::StoreReply> reply_ = coordination::StoreReply{};

  std::mutex mutex_;
  std::condition_variable changed_;
  std::function<void()> job_;
  bool working_ = false;
  bool interrupted_ = false;
  bool stopping_ = false;

  const std::unique_ptr<DirectoryWatch> watch_;
  std::thread thread_;
};

}  // namespace

Result<std::unique_ptr<Store>> open_directory(const CoordinationOptions& options, std::string id,
                                              std::function<void()> on_change) {
  auto store =
      std::make_unique<DirectoryStore>(directory_of(options), std::move(id), std::move(on_change));
  if (const Result<void> started = store->start(); !started) {
    return started.error();
  }
  return {std::move(store)};
}

}  // namespace gyre::store
