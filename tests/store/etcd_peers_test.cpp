// Peers that a real etcd cannot play: one that delays a request, and one that is not etcd at all.
#include <arpa/inet.h>
#include <sys/socket.h>
#include <unistd.h>

#include <functional>
#include <thread>

#include "store/etcd_store.h"
#include "store/user.h"

namespace gyre::store {
namespace {

/// An HTTP server on loopback, for one connection at a time.
class Peer {
 public:
  /// Gives the bytes of the response. With none, the connection is closed.
  using Handler = std::function<std::string(const std::string& path, const std::string& body)>;

  explicit Peer(Handler handler) : handler_(std::move(handler)) {
    sockaddr_in address{
        .sin_family = AF_INET, .sin_port = 0, .sin_addr = {htonl(INADDR_LOOPBACK)}, .sin_zero = {}};
    socklen_t size = sizeof address;
    auto* const generic = reinterpret_cast<sockaddr*>(&address);
    if (bind(listener_, generic, size) != 0 || listen(listener_, 16) != 0 ||
        getsockname(listener_, generic, &size) != 0) {
      throw std::runtime_error("cannot listen");
    }
    url_ = "http://127.0.0.1:" + std::to_string(ntohs(address.sin_port));
    thread_ = std::thread([this] {
      for (int client = 0; (client = accept(listener_, nullptr, nullptr)) >= 0; close(client)) {
        while (serve(client)) {
        }
      }
    });
  }

  ~Peer() {
    shutdown(listener_, SHUT_RDWR);
    thread_.join();
    close(listener_);
  }

  [[nodiscard]] const std::string& url() const { return url_; }

 private:
  bool serve(int client) {
    std::string head;
    for (char byte = 0; !head.ends_with("\r\n\r\n"); head += byte) {
      if (recv(client, &byte, 1, 0) != 1) {
        return false;
      }
    }
    std::string body(std::stoul(head.substr(head.find("Content-Length:") + 15)), '\0');
    recv(client, body.data(), body.size(), MSG_WAITALL);
    const std::string response = handler_(head.substr(5, head.find(' ', 5) - 5), body);
    return send(client, response.data(), response.size(), MSG_NOSIGNAL) > 0;
  }

  Handler handler_;
  int listener_ = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
  std::string url_;
  std::thread thread_;
};

std::string response_of(const std::string& body, const std::string& status = "200 OK") {
  return "HTTP/1.1 " + status + "\r\nContent-Length: " + std::to_string(body.size()) + "\r\n\r\n" +
         body;
}

TEST(EtcdPeers, AFailedCallCannotLandAfterALaterRecord) {
  const Etcd etcd;
  std::atomic<bool> holding = false;
  std::atomic<int> requests = 0;
  std::vector<std::string> held;
  {
    const Peer relay([&](const std::string& path, const std::string& body) {
      ++requests;
      if (holding && path == "/v3/kv/txn") {
        held.push_back(body);
        return std::string();
      }
      return response_of(etcd.post(path, body));
    });
    const auto store = open_etcd({.etcd = {relay.url()}, .lease = 60s}, "a", {}).value();
    ASSERT_TRUE(store->call({.record = "1", .timeout = 20s}));
    requests = 0;
    ASSERT_TRUE(store->call({.list = true, .timeout = 20s}));
    ASSERT_TRUE(store->call({.record = "1", .timeout = 20s}));
    EXPECT_EQ(requests, 2);

    holding = true;
    EXPECT_FALSE(store->call({.record = "late", .timeout = 20s}));
    EXPECT_FALSE(store->call({.document = "late", .timeout = 20s}));
    holding = false;
    ASSERT_TRUE(store->call({.record = "2", .timeout = 20s}));
  }
  ASSERT_GE(held.size(), 2U);
  for (const std::string& body : held) {
    EXPECT_TRUE(mentions(etcd.post("/v3/kv/txn", body), "header"));
  }
  User b({.etcd = etcd.urls()}, "b");
  EXPECT_EQ(b.records(), "a=2");
  EXPECT_EQ(b.call().version, 0U);
}

std::string failure_with(const Peer::Handler& handler) {
  const Peer peer(handler);
  const CoordinationOptions options{.etcd = {peer.url()},
                                    .credentials = Credentials{"me", "hunter\"2"}};
  const auto store = open_etcd(options, "a", {}).value();
  const Result<StoreReply> reply = store->call({.list = true, .timeout = 20s});
  return reply ? "it succeeded" : reply.error().message;
}

TEST(EtcdPeers, GarbageIsAnError) {
  const std::string chunked = "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n";
  const std::vector<std::pair<std::string, std::string>> cases{
      {"", "closed the connection"},
      {"ERROR\r\n\r\n", "not HTTP"},
      {response_of("no such \x1b page", "404 Not Found"), "HTTP 404: no such ? page"},
      {response_of(std::string(100'000, '[')), "HTTP 200: [[["},
      {response_of(R"({"header":{},"responses":7})"), "does not match"},
      {"HTTP/1.1 200 OK\r\nContent-Length: 99999999999\r\n\r\n", "too large"},
      {chunked + "fffffffff\r\n", "too large"},
      {chunked + std::string(100'000, '0'), "too large"},
  };
  for (const auto& each : cases) {
    EXPECT_TRUE(mentions(failure_with([&](auto&, auto&) { return each.first; }), each.second));
  }
}

TEST(EtcdPeers, AnEchoedPasswordIsNotRepeated) {
  const std::string message = failure_with([](const std::string& path, const std::string& body) {
    return response_of(
        path.ends_with("authenticate") ? body : R"({"code":16,"message":"invalid auth token"})",
        "401 Unauthorized");
  });
  EXPECT_TRUE(mentions(message, "cannot log in"));
  EXPECT_FALSE(mentions(message, "hunter"));
}

}  // namespace
}  // namespace gyre::store
