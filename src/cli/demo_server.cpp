#include "cli/demo_server.h"

#include <fcntl.h>
#include <grp.h>
#include <netinet/in.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <thread>

namespace gyre::cli {
namespace {

constexpr int exit_not_found = 127;

sockaddr_in loopback(unsigned port) {
  sockaddr_in address{};
  address.sin_family = AF_INET;
  address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
  address.sin_port = htons(static_cast<std::uint16_t>(port));
  return address;
}

bool accepts(unsigned port) {
  const int probe = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
  const sockaddr_in address = loopback(port);
  const bool connected =
      connect(probe, reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0;
  close(probe);
  return connected;
}

std::string on_loopback(unsigned port) { return "127.0.0.1:" + std::to_string(port); }

[[noreturn]] void become(const std::string& program, char* const* arguments, pid_t parent) {
  const bool memcached = program == "memcached";
  // Its own group, so that Ctrl-C reaches only the demo.
  setpgid(0, 0);
  // A change of user clears the parent-death signal, so it comes first. Where it is refused,
  // "-u root" keeps memcached from trying another.
  constexpr uid_t nobody = 65534;
  if (memcached && geteuid() == 0 && setgroups(0, nullptr) == 0 && setgid(nobody) == 0 &&
      setuid(nobody) != 0) {
    _exit(1);
  }
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  if (getppid() != parent) {
    _exit(1);
  }
  sigset_t none;
  sigemptyset(&none);
  sigprocmask(SIG_SETMASK, &none, nullptr);
  // The others write a log.
  if (!memcached) {
    dup2(open("/dev/null", O_WRONLY | O_CLOEXEC), STDERR_FILENO);
    dup2(STDERR_FILENO, STDOUT_FILENO);
  }
  execvp(program.c_str(), arguments);
  _exit(exit_not_found);
}

}  // namespace

unsigned free_port(unsigned port) {
  const int probe = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
  const int yes = 1;
  setsockopt(probe, SOL_SOCKET, SO_REUSEADDR, &yes, sizeof yes);
  sockaddr_in address = loopback(port);
  socklen_t size = sizeof address;
  const bool bound = bind(probe, reinterpret_cast<sockaddr*>(&address), size) == 0 &&
                     getsockname(probe, reinterpret_cast<sockaddr*>(&address), &size) == 0;
  close(probe);
  if (bound) {
    return ntohs(address.sin_port);
  }
  return port == 0 ? 0 : free_port();
}

Result<std::unique_ptr<DemoServer>> DemoServer::start() {
  const unsigned port = free_port();
  return launch("memcached",
                {"memcached", "-l", "127.0.0.1", "-p", std::to_string(port), "-U", "0", "-t", "1",
                 "-u", "root", "-o", "slab_automove=0"},
                port);
}

Result<std::unique_ptr<DemoServer>> DemoServer::start_etcd(const std::string& directory) {
  const unsigned port = free_port();
  const std::string clients = "http://" + on_loopback(port);
  const std::string peers = "http://" + on_loopback(free_port());
  return launch(
      "etcd",
      {"etcd", "--name=demo", "--data-dir=" + directory, "--listen-client-urls=" + clients,
       "--advertise-client-urls=" + clients, "--listen-peer-urls=" + peers,
       "--initial-advertise-peer-urls=" + peers, "--initial-cluster=demo=" + peers},
      port);
}

Result<std::unique_ptr<DemoServer>> DemoServer::start_proxy(const std::string& config_file) {
  const unsigned port = free_port();
  return launch(
      "/proc/self/exe",
      {"gyre", "serve", "-c", config_file, "--listen", on_loopback(port), "--admin", "off"}, port);
}

Result<std::unique_ptr<DemoServer>> DemoServer::launch(const std::string& program,
                                                       std::vector<std::string> command,
                                                       unsigned port) {
  const std::string& name = command[0];
  std::vector<char*> arguments;
  arguments.reserve(command.size() + 1);
  for (std::string& word : command) {
    arguments.push_back(word.data());
  }
  arguments.push_back(nullptr);
  const pid_t parent = getpid();
  const pid_t pid = port == 0 ? -1 : fork();
  if (pid == 0) {
    become(program, arguments.data(), parent);
  }
  if (pid < 0) {
    return Error{Errc::system,
                 "cannot start " + name + ": there is no free port, or no new process is allowed"};
  }
  std::unique_ptr<DemoServer> server(new DemoServer(pid, on_loopback(port)));
  for (int attempt = 0; attempt < 2000; ++attempt) {
    if (int status = 0; waitpid(pid, &status, WNOHANG) == pid) {
      server->pid_ = 0;
      return Error{Errc::system, WEXITSTATUS(status) == exit_not_found
                                     ? name + " is not on the PATH; ./dev demo installs it"
                                     : name + " exited as it started; run it by hand to see why"};
    }
    if (accepts(port)) {
      return server;
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }
  return Error{Errc::system, name + " did not start listening within 10 s"};
}

void DemoServer::kill() {
  if (pid_ != 0) {
    ::kill(pid_, SIGKILL);
    waitpid(pid_, nullptr, 0);
    pid_ = 0;
  }
}

void DemoServer::freeze() const {
  if (pid_ != 0) {
    ::kill(pid_, SIGSTOP);
    siginfo_t stopped{};
    waitid(P_PID, pid_, &stopped, WSTOPPED | WEXITED | WNOWAIT);
  }
}

void DemoServer::thaw() const {
  if (pid_ != 0) {
    ::kill(pid_, SIGCONT);
  }
}

}  // namespace gyre::cli
