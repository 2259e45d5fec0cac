#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "support/memcached.h"

namespace gyre::testing {

/// A directory that is removed with this object.
class TemporaryDirectory {
 public:
  TemporaryDirectory();
  TemporaryDirectory(const TemporaryDirectory&) = delete;
  TemporaryDirectory& operator=(const TemporaryDirectory&) = delete;
  ~TemporaryDirectory();

  [[nodiscard]] const std::string& path() const { return path_; }

 private:
  std::string path_;
};

/// A real etcd cluster on loopback, which has a leader once it is made. Failures throw.
class Etcd {
 public:
  /// `arguments` go to each member. With `--cert-file` among them, `urls` are `https://`.
  explicit Etcd(std::size_t members = 1, std::vector<std::string> arguments = {});

  [[nodiscard]] std::vector<std::string> urls() const;
  /// Waits until a member that is neither frozen nor dead says that it leads.
  [[nodiscard]] std::size_t leader() const;

  [[nodiscard]] pid_t pid(std::size_t member = 0) const { return members_.at(member).child.pid(); }

  void kill(std::size_t member = 0);
  /// With its data, on the same ports. Waits until it answers.
  void restart(std::size_t member = 0);
  void freeze(std::size_t member = 0);
  void thaw(std::size_t member = 0);

  // For a cluster of one. Each restarts it.
  void wipe();
  void back_up();
  void roll_back();

  /// Adds the user `root`, and demands a password from then on.
  void require_password(const std::string& password) const;

  /// Straight to a member's gateway, without TLS. Returns the body, whatever the status.
  std::string post(std::string_view path, std::string_view body, std::size_t member = 0) const;
  /// A number in a member's `/v3/maintenance/status`, such as `raftIndex` or `revision`.
  [[nodiscard]] std::uint64_t status(std::string_view name, std::size_t member = 0) const;

 private:
  struct Member {
    std::uint16_t port = 0;
    std::uint16_t tls_port = 0;
    std::uint16_t peer_port = 0;
    Child child{};
    bool working = false;
  };

  [[nodiscard]] std::string data(std::size_t member) const;
  void start(std::size_t member);
  [[nodiscard]] bool comes_up(std::size_t member);

  TemporaryDirectory directory_;
  std::vector<std::string> arguments_;
  bool tls_;
  std::vector<Member> members_;
};

}  // namespace gyre::testing
