#include "support/memcached.h"

#include <arpa/inet.h>
#include <fcntl.h>
#include <netinet/tcp.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdlib>
#include <random>
#include <stdexcept>
#include <thread>
#include <utility>

namespace gyre::testing {
namespace {

/// A socket that `action` has succeeded on, or -1.
int open_socket(const std::string& host, std::uint16_t port,
                int (*action)(int, const sockaddr*, socklen_t)) {
  sockaddr_in address{};
  address.sin_family = AF_INET;
  address.sin_port = htons(port);
  inet_pton(AF_INET, host.c_str(), &address.sin_addr);
  const int opened = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
  if (action(opened, reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0) {
    return opened;
  }
  close(opened);
  return -1;
}

}  // namespace

bool eventually(const std::function<bool()>& condition, std::chrono::seconds limit) {
  const auto deadline = std::chrono::steady_clock::now() + limit;
  while (!condition()) {
    if (std::chrono::steady_clock::now() > deadline) {
      return false;
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(3));
  }
  return true;
}

std::uint16_t free_port(const std::string& host) {
  std::random_device random;
  for (int attempt = 0; attempt < 200; ++attempt) {
    const auto port = static_cast<std::uint16_t>(12000 + random() % 10000);
    if (const int bound = open_socket(host, port, bind); bound >= 0) {
      close(bound);
      return port;
    }
  }
  throw std::runtime_error("found no free port on " + host);
}

Child::Child(std::vector<std::string> command, std::optional<int> cpu) {
  std::vector<char*> arguments;
  arguments.reserve(command.size() + 1);
  for (std::string& word : command) {
    arguments.push_back(word.data());
  }
  arguments.push_back(nullptr);
  if ((pid_ = fork()) < 0) {
    throw std::runtime_error("cannot start " + command.front());
  }
  if (pid_ > 0) {
    return;
  }
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  dup2(open("/dev/null", O_WRONLY), STDOUT_FILENO);
  if (cpu) {
    cpu_set_t only{};
    CPU_SET(*cpu, &only);
    sched_setaffinity(0, sizeof only, &only);
  }
  execvp(arguments[0], arguments.data());
  _exit(127);
}

Child& Child::operator=(Child&& other) noexcept {
  std::swap(pid_, other.pid_);
  return *this;
}

bool Child::running() {
  if (pid_ > 0 && waitpid(pid_, nullptr, WNOHANG) == pid_) {
    pid_ = 0;
  }
  return pid_ > 0;
}

void Child::kill() {
  if (pid_ > 0) {
    ::kill(pid_, SIGKILL);
    waitpid(std::exchange(pid_, 0), nullptr, 0);
  }
}

Connection::Connection(const std::string& host, std::uint16_t port)
    : socket_(open_socket(host, port, connect)) {
  if (socket_ < 0) {
    throw std::runtime_error("cannot connect to " + host + ":" + std::to_string(port));
  }
  const timeval limit{20, 0};
  const int on = 1;
  setsockopt(socket_, SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof limit);
  setsockopt(socket_, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
}

Connection::~Connection() { close(socket_); }

bool Connection::accepted(const std::string& host, std::uint16_t port) {
  const int connected = open_socket(host, port, connect);
  return connected >= 0 && close(connected) == 0;
}

void Connection::send(std::string_view bytes) const {
  while (!bytes.empty()) {
    const ssize_t sent = ::send(socket_, bytes.data(), bytes.size(), MSG_NOSIGNAL);
    if (sent <= 0) {
      throw std::runtime_error("the connection broke");
    }
    bytes.remove_prefix(static_cast<std::size_t>(sent));
  }
}

void Connection::receive() {
  std::array<char, 4096> chunk{};
  const ssize_t got = recv(socket_, chunk.data(), chunk.size(), 0);
  if (got <= 0) {
    throw std::runtime_error("no reply came after '" + received_ + "'");
  }
  received_.append(chunk.data(), static_cast<std::size_t>(got));
}

std::string Connection::line() {
  std::size_t end = 0;
  while ((end = received_.find("\r\n")) == std::string::npos) {
    receive();
  }
  std::string first = received_.substr(0, end);
  received_.erase(0, end + 2);
  return first;
}

std::string Connection::ask(std::string_view command) {
  send(std::string(command) + "\r\n");
  return line();
}

std::optional<std::string> Connection::get(std::string_view key) {
  const std::string header = ask("get " + std::string(key));
  if (header == "END") {
    return std::nullopt;
  }
  if (!header.starts_with("VALUE ")) {
    throw std::runtime_error(header);
  }
  const std::size_t size = std::stoul(header.substr(header.rfind(' ')));
  while (received_.size() < size + 2) {
    receive();
  }
  std::string value = received_.substr(0, size);
  received_.erase(0, size + 2);
  line();
  return value;
}

Memcached::Memcached(std::vector<std::string> arguments) : Memcached(std::move(arguments), {}) {}

Memcached::Memcached(std::vector<std::string> arguments, Place place)
    : arguments_(std::move(arguments)), place_(std::move(place)) {
  const bool any_port = place_.port == 0;
  for (int attempt = 0; attempt < 3; ++attempt) {
    place_.port = any_port ? free_port(place_.host) : place_.port;
    if (try_start()) {
      return;
    }
  }
  throw std::runtime_error("memcached did not start; ./dev test installs it");
}

bool Memcached::try_start() {
  const char* const program = std::getenv("MEMCACHED");
  std::vector<std::string> command{program != nullptr ? program : "memcached",
                                   "-l",
                                   place_.host,
                                   "-p",
                                   std::to_string(port()),
                                   "-U",
                                   "0",
                                   "-t",
                                   "2"};
  if (geteuid() == 0) {
    command.insert(command.end(), {"-u", "root"});
  }
  command.insert(command.end(), arguments_.begin(), arguments_.end());
  child_ = Child(std::move(command), place_.cpu);
  return eventually(
             [&] { return !child_.running() || Connection::accepted(place_.host, port()); }) &&
         child_.running();
}

void Memcached::restart() {
  kill();
  if (!try_start()) {
    throw std::runtime_error("memcached did not start again");
  }
}

void Memcached::freeze() {
  if (child_.running()) {
    ::kill(child_.pid(), SIGSTOP);
    waitpid(child_.pid(), nullptr, WUNTRACED);
  }
}

void Memcached::thaw() {
  if (child_.running()) {
    ::kill(child_.pid(), SIGCONT);
  }
}

std::string Memcached::ask(std::string_view command) const {
  return Connection(place_.host, port()).ask(command);
}

std::optional<std::string> Memcached::get(std::string_view key) const {
  return Connection(place_.host, port()).get(key);
}

std::uint64_t Memcached::stat(std::string_view name) const {
  Connection connection(place_.host, port());
  const std::string prefix = "STAT " + std::string(name) + " ";
  std::string line = connection.ask("stats");
  while (!line.starts_with(prefix)) {
    if (line == "END") {
      throw std::runtime_error("there is no statistic " + std::string(name));
    }
    line = connection.line();
  }
  return std::stoull(line.substr(prefix.size()));
}

}  // namespace gyre::testing
