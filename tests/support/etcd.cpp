#include "support/etcd.h"

#include <sys/socket.h>
#include <sys/wait.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <cstdlib>
#include <filesystem>
#include <set>
#include <stdexcept>
#include <utility>

namespace gyre::testing {
namespace {

std::string loopback_url(std::uint16_t port, const std::string& scheme = "http") {
  return scheme + "://127.0.0.1:" + std::to_string(port);
}

}  // namespace

TemporaryDirectory::TemporaryDirectory()
    : path_(std::filesystem::temp_directory_path() / "gyre-store-XXXXXX") {
  if (mkdtemp(path_.data()) == nullptr) {
    throw std::runtime_error("cannot create " + path_);
  }
}

TemporaryDirectory::~TemporaryDirectory() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

Etcd::Etcd(std::size_t members, std::vector<std::string> arguments)
    : arguments_(std::move(arguments)),
      tls_(std::count(arguments_.begin(), arguments_.end(), "--cert-file") > 0),
      members_(members) {
  for (int attempt = 0; attempt < 3; ++attempt) {
    std::set<std::uint16_t> ports;
    while (ports.size() < 3 * members) {
      ports.insert(free_port());
    }
    auto port = ports.begin();
    for (std::size_t i = 0; i < members; ++i) {
      members_[i] = {*port++, *port++, *port++};
      std::filesystem::remove_all(data(i));
    }
    for (std::size_t i = 0; i < members; ++i) {
      start(i);
    }
    std::size_t up = 0;
    while (up < members && comes_up(up)) {
      ++up;
    }
    if (up == members) {
      return;
    }
  }
  throw std::runtime_error("etcd did not start; ./dev test installs it");
}

std::string Etcd::data(std::size_t member) const {
  return directory_.path() + "/" + std::to_string(member);
}

void Etcd::start(std::size_t member) {
  std::string cluster;
  for (std::size_t i = 0; i < members_.size(); ++i) {
    cluster += (i == 0 ? "m" : ",m") + std::to_string(i) + "=";
    cluster += loopback_url(members_[i].peer_port);
  }
  Member& own = members_[member];
  const std::string peer = loopback_url(own.peer_port);
  const std::string clients =
      loopback_url(own.port) + (tls_ ? "," + loopback_url(own.tls_port, "https") : "");
  // A lone member need not wait to elect itself.
  const bool alone = members_.size() == 1;
  std::vector<std::string> command{"etcd",
                                   "--name=m" + std::to_string(member),
                                   "--data-dir=" + data(member),
                                   "--listen-client-urls=" + clients,
                                   "--advertise-client-urls=" + clients,
                                   "--listen-peer-urls=" + peer,
                                   "--initial-advertise-peer-urls=" + peer,
                                   "--initial-cluster=" + cluster,
                                   alone ? "--heartbeat-interval=10" : "--heartbeat-interval=50",
                                   alone ? "--election-timeout=50" : "--election-timeout=500",
                                   "--logger=zap",
                                   "--log-outputs=/dev/null"};
  command.insert(command.end(), arguments_.begin(), arguments_.end());
  own.child = Child(std::move(command));
  own.working = true;
}

bool Etcd::comes_up(std::size_t member) {
  const auto any_died = [&] {
    return std::any_of(members_.begin(), members_.end(),
                       [](Member& each) { return each.working && !each.child.running(); });
  };
  return eventually([&] {
           try {
             return any_died() || status("leader", member) != 0;
           } catch (const std::runtime_error&) {
             return false;
           }
         }) &&
         !any_died();
}

std::vector<std::string> Etcd::urls() const {
  std::vector<std::string> all;
  all.reserve(members_.size());
  for (const Member& member : members_) {
    all.push_back(tls_ ? loopback_url(member.tls_port, "https") : loopback_url(member.port));
  }
  return all;
}

std::size_t Etcd::leader() const {
  std::size_t member = 0;
  if (!eventually([&] {
        member = (member + 1) % members_.size();
        return members_[member].working && status("leader", member) == status("member_id", member);
      })) {
    throw std::runtime_error("etcd has no leader");
  }
  return member;
}

void Etcd::kill(std::size_t member) {
  members_[member].child.kill();
  members_[member].working = false;
}

void Etcd::restart(std::size_t member) {
  kill(member);
  start(member);
  if (!comes_up(member)) {
    throw std::runtime_error("etcd did not start again");
  }
}

void Etcd::freeze(std::size_t member) {
  if (Child& child = members_[member].child; child.running()) {
    ::kill(child.pid(), SIGSTOP);
    waitpid(child.pid(), nullptr, WUNTRACED);
    members_[member].working = false;
  }
}

void Etcd::thaw(std::size_t member) {
  if (Child& child = members_[member].child; child.running()) {
    ::kill(child.pid(), SIGCONT);
    members_[member].working = true;
  }
}

void Etcd::wipe() {
  kill();
  std::filesystem::remove_all(data(0));
  restart();
}

void Etcd::back_up() {
  kill();
  std::filesystem::copy(data(0), data(0) + ".old", std::filesystem::copy_options::recursive);
  restart();
}

void Etcd::roll_back() {
  kill();
  std::filesystem::remove_all(data(0));
  std::filesystem::rename(data(0) + ".old", data(0));
  restart();
}

void Etcd::require_password(const std::string& password) const {
  post("/v3/auth/user/add", R"({"name":"root","password":")" + password + "\"}");
  post("/v3/auth/user/grant", R"({"user":"root","role":"root"})");
  if (const std::string reply = post("/v3/auth/enable", "{}"); !reply.starts_with("{\"header\"")) {
    throw std::runtime_error(reply);
  }
}

std::string Etcd::post(std::string_view path, std::string_view body, std::size_t member) const {
  const Connection connection("127.0.0.1", members_[member].port);
  connection.send("POST " + std::string(path) + " HTTP/1.0\r\nContent-Length: " +
                  std::to_string(body.size()) + "\r\n\r\n" + std::string(body));
  std::string reply;
  std::array<char, 4096> piece{};
  for (ssize_t got = 0; (got = recv(connection.socket(), piece.data(), piece.size(), 0)) > 0;) {
    reply.append(piece.data(), got);
  }
  const std::size_t header_end = reply.find("\r\n\r\n");
  if (header_end == std::string::npos) {
    throw std::runtime_error("etcd did not answer");
  }
  return reply.substr(header_end + 4);
}

std::uint64_t Etcd::status(std::string_view name, std::size_t member) const {
  const std::string reply = post("/v3/maintenance/status", "{}", member);
  const std::string label = "\"" + std::string(name) + "\":\"";
  const std::size_t at = reply.find(label);
  return at == std::string::npos ? 0 : std::stoull(reply.substr(at + label.size()));
}

}  // namespace gyre::testing
