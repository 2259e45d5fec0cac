#pragma once

#include <atomic>
#include <utility>

namespace gyre {

/// Work for another thread. It is in one batch or inbox at a time.
class Job {
 public:
  /// May destroy the job, or send it on.
  virtual void run_job() = 0;

 protected:
  ~Job() = default;

 private:
  friend class JobBatch;
  friend class Inbox;

  Job* next_ = nullptr;
};

/// Jobs that one thread gathers for one inbox.
class JobBatch {
 public:
  [[nodiscard]] bool empty() const { return newest_ == nullptr; }

  void add(Job& job) {
    oldest_ = empty() ? &job : oldest_;
    job.next_ = std::exchange(newest_, &job);
  }

 private:
  friend class Inbox;

  Job* newest_ = nullptr;
  Job* oldest_ = nullptr;
};

/// Takes jobs from any thread without a lock, and keeps each sender's order. The senders bound it.
class Inbox {
 public:
  [[nodiscard]] bool empty() const { return newest_.load() == nullptr; }

  /// Empties the batch, which must hold a job. Returns whether the inbox was empty.
  bool deliver(JobBatch& batch) {
    Job* before = newest_.load(std::memory_order_relaxed);
    do {
      batch.oldest_->next_ = before;
    } while (!newest_.compare_exchange_weak(before, batch.newest_));
    batch = {};
    return before == nullptr;
  }

  /// Runs the jobs that are there now. One thread at a time.
  void run() {
    Job* oldest = nullptr;
    for (Job* job = empty() ? nullptr : newest_.exchange(nullptr); job != nullptr;) {
      Job* const older = job->next_;
      job->next_ = std::exchange(oldest, job);
      job = older;
    }
    while (oldest != nullptr) {
      std::exchange(oldest, oldest->next_)->run_job();
    }
  }

 private:
  alignas(64) std::atomic<Job*> newest_{nullptr};
};

}  // namespace gyre
