#pragma once

#include <sys/types.h>

#include <chrono>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace gyre::testing {

/// Whether the condition came true within the limit.
[[nodiscard]] bool eventually(const std::function<bool()>& condition,
                              std::chrono::seconds limit = std::chrono::seconds(30));

/// A port that is free on this loopback address, and below those that outgoing connections take.
[[nodiscard]] std::uint16_t free_port(const std::string& host = "127.0.0.1");

/// A child process that does not outlive this object, nor the thread that started it.
class Child {
 public:
  Child() = default;
  explicit Child(std::vector<std::string> command, std::optional<int> cpu = {});
  Child(Child&& other) noexcept { std::swap(pid_, other.pid_); }
  Child& operator=(Child&& other) noexcept;
  ~Child() { kill(); }

  [[nodiscard]] pid_t pid() const { return pid_; }
  [[nodiscard]] bool running();
  void kill();

 private:
  pid_t pid_ = 0;
};

/// A blocking connection on loopback. Failures throw.
class Connection {
 public:
  Connection(const std::string& host, std::uint16_t port);
  Connection(const Connection&) = delete;
  Connection& operator=(const Connection&) = delete;
  ~Connection();

  [[nodiscard]] static bool accepted(const std::string& host, std::uint16_t port);

  [[nodiscard]] int socket() const { return socket_; }
  void send(std::string_view bytes) const;
  /// Without its ending.
  std::string line();
  std::string ask(std::string_view command);
  /// What a `get` returns.
  std::optional<std::string> get(std::string_view key);

 private:
  void receive();

  int socket_;
  std::string received_;
};

/// A real memcached on loopback. Failures throw.
class Memcached {
 public:
  struct Place {
    std::string host = "127.0.0.1";
    /// 0 means a free one.
    std::uint16_t port = 0;
    std::optional<int> cpu{};
  };

  explicit Memcached(std::vector<std::string> arguments = {});
  Memcached(std::vector<std::string> arguments, Place place);

  [[nodiscard]] std::string address() const { return place_.host + ":" + std::to_string(port()); }
  [[nodiscard]] std::uint16_t port() const { return place_.port; }

  void kill() { child_.kill(); }
  /// Empty, on the same port.
  void restart();
  void freeze();
  void thaw();

  // Straight to this server.
  std::string ask(std::string_view command) const;
  [[nodiscard]] std::optional<std::string> get(std::string_view key) const;
  [[nodiscard]] std::uint64_t stat(std::string_view name) const;

 private:
  [[nodiscard]] bool try_start();

  std::vector<std::string> arguments_;
  Place place_;
  Child child_;
};

}  // namespace gyre::testing
