#pragma once

#include <atomic>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <thread>
#include <vector>

#include "gyre/result.h"

struct MHD_Daemon;

namespace gyre::admin {

struct HttpRequest {
  using Fields = std::map<std::string, std::string, std::less<>>;

  std::string method;
  std::string path;
  /// Names are in lower case.
  Fields headers;
  Fields query;
  std::string body;

  /// Empty if it is absent.
  [[nodiscard]] std::string_view header(std::string_view name) const {
    const auto found = headers.find(name);
    return found == headers.end() ? std::string_view() : found->second;
  }
};

struct HttpResponse {
  unsigned status = 200;
  std::string type;
  std::string body;
  std::vector<std::pair<std::string, std::string>> headers{};
};

/// A small HTTP server with fixed bounds: 64 connections, each with 32 KiB for its headers, 8 KiB
/// for its body and 10 s of silence.
class HttpServer {
 public:
  /// Runs on the connection's own thread, so several may run at once.
  using Handler = std::function<HttpResponse(const HttpRequest&)>;

  /// `address` is `host:port` or `[v6]:port`. Port 0 means any free one.
  static Result<std::unique_ptr<HttpServer>> start(const std::string& address, Handler handler);

  HttpServer(const HttpServer&) = delete;
  HttpServer& operator=(const HttpServer&) = delete;
  /// Waits for the handlers that are running.
  ~HttpServer();

  /// With the port that was bound.
  [[nodiscard]] const std::string& address() const noexcept { return address_; }

 private:
  HttpServer(int listener, Handler handler);
  void accept_clients();

  int listener_;
  Handler handler_;
  std::string address_;
  MHD_Daemon* daemon_ = nullptr;
  std::atomic<bool> stopping_{false};
  std::thread acceptor_;
};

}  // namespace gyre::admin
