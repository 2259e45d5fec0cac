#pragma once

#include <cstdint>
#include <list>
#include <memory>
#include <optional>
#include <string>

#include "base/time.h"
#include "net/names.h"
#include "store/etcd_json.h"
#include "store/etcd_options.h"
#include "store/http_connection.h"
#include "store/wakeup.h"

namespace gyre::store {

/// Gets a request answered by some member of an etcd cluster, and logs in when one demands it.
///
/// It asks the member that answered last. If that fails, or is silent for a quarter of the time, it
/// asks the next as well, and takes the first answer.
///
/// Thread safety: one thread at a time, but for `interruption().raise()`.
class EtcdClient {
 public:
  enum class Send : std::uint8_t {
    freely,  ///< It does no harm if several members carry it out.
    once,    ///< No other member is asked while the first may have carried it out.
  };

  static Result<std::unique_ptr<EtcdClient>> make(EtcdOptions options);
  EtcdClient(EtcdOptions options, Wakeup interruption, Wakeup resolved);

  /// An error of etcd's own, which another member would repeat, is `Errc::rejected`.
  Result<etcd::Json> ask(const char* path, const etcd::Json& body, TimePoint deadline,
                         Send send = Send::freely);
  /// Sends a request on a new connection to the member that has just answered.
  Result<std::unique_ptr<HttpConnection>> stream(const char* path, const etcd::Json& body) const;

  /// When raised, it ends an `ask` that has to wait, with `Errc::closed`.
  [[nodiscard]] const Wakeup& interruption() const { return interruption_; }
  /// Whether the last `ask` was answered, on a connection that is still open.
  [[nodiscard]] bool connected() const;
  /// The address of the member that will be asked first.
  [[nodiscard]] std::string member() const;
  /// How many connections it has begun. etcd cannot have restarted while this stays the same.
  [[nodiscard]] std::uint64_t dials() const { return dials_; }

 private:
  /// One address of one URL.
  struct Member {
    /// The last two can take longer than an `ask` has, so they go on in the next one.
    enum class Task : std::uint8_t { none, asking, logging_in, connecting };

    const EtcdUrl* url = nullptr;
    Address address{};
    std::unique_ptr<HttpConnection> connection{};
    Task task = Task::none;
    TimePoint task_began{};

    /// Its part in the current `ask`.
    struct Turn {
      bool active = false;
      TimePoint not_before{};
      bool reused_connection = false;
      bool logged_in = false;
      std::string failure{};
    } turn{};
  };

  struct Question {
    const char* path;
    std::string body;
    Send send;
    /// How long a member has before the next is asked.
    Duration patience;
    std::optional<Result<etcd::Json>> outcome{};
  };

  void find_members();
  void run(Question& question, TimePoint deadline);
  void wait(Question& question, TimePoint until);
  void begin(Member& member, Question& question);
  void post(Member& member, Member::Task task, const char* path, const std::string& body);
  void advance(Member& member, Question& question);
  void take_answer(Member& member, Question& question);
  void take_token(Member& member, Question& question);
  void log_in(Member& member, Question& question, const std::string& refusal);
  void fail(Member& member, std::string cause, TimePoint retry_at = never);
  void end_turns();

  [[nodiscard]] Result<std::unique_ptr<HttpConnection>> dial(const Member& member) const;
  [[nodiscard]] std::string headers(const Member& member, bool with_token) const;
  [[nodiscard]] std::string quote(std::string text) const;
  [[nodiscard]] Error all_failures(Errc code) const;

  const EtcdOptions options_;
  const Wakeup interruption_;
  const Wakeup resolved_;
  net::NameService names_;
  /// In the order in which they are asked.
  std::list<Member> members_;
  std::string name_failure_;
  bool resolving_ = false;
  std::uint64_t dials_ = 0;
  /// `never` if the last `ask` was answered.
  TimePoint failing_since_ = never;

  std::string token_;
  /// etcd's last word on the password, which stands until `next_login_`.
  std::string login_refusal_;
  TimePoint next_login_{};
};

}  // namespace gyre::store
