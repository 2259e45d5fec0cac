#include "proxies.h"

#include <sys/socket.h>

#include <array>
#include <csignal>
#include <fstream>
#include <utility>

#include "figures.h"

namespace gyre::bench {

Proxy::Proxy(std::span<const testing::Memcached> servers, Kind kind, int core)
    : kind_(std::move(kind)) {
  for (const testing::Memcached& server : servers) {
    addresses_.push_back(server.address());
  }
  std::string directory = std::filesystem::temp_directory_path() / "gyre-bench-XXXXXX";
  if (mkdtemp(directory.data()) == nullptr) {
    fail("cannot create " + directory);
  }
  directory_ = directory;
  if (kind_.replicas == 0) {
    write_twemproxy_file();
    child_ = testing::Child({"nutcracker", "-c", directory_ / "pool.yml", "-o", "/dev/null", "-a",
                             "127.0.0.1", "-s", std::to_string(admin_port_)},
                            core);
  } else {
    write_gyre_file(100, "0s");
    child_ = testing::Child({"sh", "-c", R"(exec "$0" serve -c "$1" 2>/dev/null)", GYRE_PROGRAM,
                             directory_ / "gyre.toml"},
                            core);
  }
  if (!testing::eventually([&] { return testing::Connection::accepted("127.0.0.1", port_); })) {
    fail(kind_.replicas == 0 ? "nutcracker did not start" : "gyre did not start");
  }
}

Proxy::~Proxy() {
  child_.kill();
  std::filesystem::remove_all(directory_);
}

void Proxy::write_twemproxy_file() const {
  std::ofstream file(directory_ / "pool.yml");
  file << "pool:\n  listen: 127.0.0.1:" << port_
       << "\n  hash: fnv1a_64\n  distribution: ketama\n  preconnect: true\n  timeout: 250\n"
          "  servers:\n";
  for (const std::string& address : addresses_) {
    file << "   - " << address << ":1\n";
  }
}

void Proxy::write_gyre_file(unsigned capacity, const std::string& ramp) const {
  {
    std::ofstream file(directory_ / "next.toml");
    file << "listen = '127.0.0.1:" << port_ << "'\nadmin = '127.0.0.1:" << admin_port_
         << (kind_.quorum ? "'\nread = 'quorum'\n" : "'\n");
    if (!kind_.etcd.empty()) {
      file << "[coordination]\netcd = ['" << kind_.etcd << "']\n";
    }
    file << "[[cluster]]\nname = 'main'\nreplicas = " << kind_.replicas << "\nramp = '" << ramp
         << "'\n";
    if (kind_.slots > 0) {
      file << "slots = " << kind_.slots << "\n";
    }
    file << "servers = [";
    for (const std::string& address : addresses_) {
      file << "'" << address << " " << std::exchange(capacity, 100) << "', ";
    }
    file << "]\n";
  }
  std::filesystem::rename(directory_ / "next.toml", directory_ / "gyre.toml");
}

void Proxy::reload_with(unsigned capacity, const std::string& ramp) {
  write_gyre_file(capacity, ramp);
  kill(child_.pid(), SIGHUP);
}

std::string Proxy::fetch(const std::string& path) const {
  const testing::Connection connection("127.0.0.1", admin_port_);
  connection.send("GET " + path + " HTTP/1.0\r\nHost: 127.0.0.1\r\n\r\n");
  std::string reply;
  std::array<char, 16384> chunk{};
  for (ssize_t got = 0; (got = recv(connection.socket(), chunk.data(), chunk.size(), 0)) > 0;) {
    reply.append(chunk.data(), got);
  }
  if (reply.find(" 200 ") != 8) {
    fail(path + " drew: " + reply.substr(0, 60));
  }
  return reply.substr(reply.find("\r\n\r\n") + 4);
}

double Proxy::cpu_seconds() const {
  clockid_t clock{};
  if (clock_getcpuclockid(child_.pid(), &clock) != 0) {
    fail("the proxy has gone");
  }
  return seconds_on(clock);
}

double Proxy::peak_resident_mib() const {
  std::ifstream status("/proc/" + std::to_string(child_.pid()) + "/status");
  for (std::string word; status >> word && word != "VmHWM:";) {
  }
  double kib = 0;
  status >> kib;
  return kib / 1024;
}

}  // namespace gyre::bench
