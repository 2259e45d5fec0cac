#include "admin/http_server.h"

#include <microhttpd.h>
#include <netdb.h>
#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <chrono>
#include <system_error>

#include "gyre/server.h"
#include "placement/text.h"

namespace gyre::admin {
namespace {

constexpr unsigned max_connections = 64;
constexpr unsigned idle_seconds = 10;
constexpr std::size_t max_header_bytes = 32768;
constexpr std::size_t max_body_bytes = 8192;

Result<int> listen_on(const std::string& text) {
  const auto failure = [&](const std::string& cause) {
    return Error{Errc::system, "cannot open the admin port " + text + ": " + cause};
  };
  const auto address = parse_address(text, PortZero::allowed);
  if (!address) {
    return address.error();
  }
  addrinfo hints{};
  hints.ai_socktype = SOCK_STREAM;
  hints.ai_family = address->host == "localhost" ? AF_INET : AF_UNSPEC;
  addrinfo* found = nullptr;
  const std::string port = std::to_string(address->port);
  if (const int code = getaddrinfo(address->host.c_str(), port.c_str(), &hints, &found)) {
    return failure(gai_strerror(code));
  }
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> owner(found, freeaddrinfo);
  const int listener = socket(found->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
  const int yes = 1;
  if (listener >= 0 && setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &yes, sizeof yes) == 0 &&
      bind(listener, found->ai_addr, found->ai_addrlen) == 0 &&
      listen(listener, max_connections) == 0) {
    return listener;
  }
  const Error error = failure(std::generic_category().message(errno));
  if (listener >= 0) {
    close(listener);
  }
  return error;
}

std::string bound_address(int listener) {
  sockaddr_storage address{};
  socklen_t size = sizeof address;
  std::array<char, NI_MAXHOST> host{};
  std::array<char, NI_MAXSERV> port{};
  getsockname(listener, reinterpret_cast<sockaddr*>(&address), &size);
  getnameinfo(reinterpret_cast<sockaddr*>(&address), size, host.data(), host.size(), port.data(),
              port.size(), NI_NUMERICHOST | NI_NUMERICSERV);
  const std::string name = host.data();
  return (address.ss_family == AF_INET6 ? "[" + name + "]" : name) + ":" + port.data();
}

MHD_Result collect_field(void* request, MHD_ValueKind kind, const char* name, std::size_t name_size,
                         const char* value, std::size_t value_size) {
  auto& into = *static_cast<HttpRequest*>(request);
  (kind == MHD_HEADER_KIND ? into.headers : into.query)
      .emplace(lower_case({name, name_size}), std::string_view(value, value_size));
  return MHD_YES;
}

MHD_Result send_response(MHD_Connection* connection, HttpResponse response) {
  MHD_Response* reply = MHD_create_response_from_buffer(response.body.size(), response.body.data(),
                                                        MHD_RESPMEM_MUST_COPY);
  if (reply == nullptr) {
    return MHD_NO;
  }
  MHD_add_response_header(reply, "Content-Type", response.type.c_str());
  for (const auto& [name, value] : response.headers) {
    MHD_add_response_header(reply, name.c_str(), value.c_str());
  }
  const MHD_Result queued = MHD_queue_response(connection, response.status, reply);
  MHD_destroy_response(reply);
  return queued;
}

/// Called once for the headers, once for each piece of the body, and once at its end.
MHD_Result on_request(void* handler, MHD_Connection* connection, const char* path,
                      const char* method, const char* /*version*/, const char* piece,
                      std::size_t* piece_size, void** state) {
  auto* request = static_cast<HttpRequest*>(*state);
  if (request == nullptr) {
    *state = new HttpRequest{method, path, {}, {}, {}};
    MHD_get_connection_values_n(connection, MHD_HEADER_KIND, collect_field, *state);
    MHD_get_connection_values_n(connection, MHD_GET_ARGUMENT_KIND, collect_field, *state);
    return MHD_YES;
  }
  if (*piece_size != 0) {
    if (request->body.size() <= max_body_bytes) {
      request->body.append(piece, *piece_size);
    }
    *piece_size = 0;
    return MHD_YES;
  }
  if (request->body.size() > max_body_bytes) {
    return send_response(connection, {413, "text/plain", "the body is over 8 KiB\n"});
  }
  return send_response(connection, (*static_cast<HttpServer::Handler*>(handler))(*request));
}

void on_request_end(void* /*unused*/, MHD_Connection* /*connection*/, void** state,
                    MHD_RequestTerminationCode /*reason*/) {
  delete static_cast<HttpRequest*>(*state);
  *state = nullptr;
}

}  // namespace

HttpServer::HttpServer(int listener, Handler handler)
    : listener_(listener), handler_(std::move(handler)), address_(bound_address(listener)) {}

Result<std::unique_ptr<HttpServer>> HttpServer::start(const std::string& address, Handler handler) {
  const auto listener = listen_on(address);
  if (!listener) {
    return listener.error();
  }
  std::unique_ptr<HttpServer> server(new HttpServer(*listener, std::move(handler)));
  // poll, because select cannot take the descriptor numbers of a busy proxy.
  const unsigned flags = MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_THREAD_PER_CONNECTION |
                         MHD_USE_NO_LISTEN_SOCKET | MHD_USE_ITC;
  server->daemon_ =
      MHD_start_daemon(flags, 0, nullptr, nullptr, on_request, &server->handler_,
                       MHD_OPTION_CONNECTION_LIMIT, max_connections, MHD_OPTION_CONNECTION_TIMEOUT,
                       idle_seconds, MHD_OPTION_CONNECTION_MEMORY_LIMIT, max_header_bytes,
                       MHD_OPTION_NOTIFY_COMPLETED, on_request_end, nullptr, MHD_OPTION_END);
  if (server->daemon_ == nullptr) {
    return Error{Errc::system, "cannot start the admin port's threads"};
  }
  server->acceptor_ = std::thread(&HttpServer::accept_clients, server.get());
  return server;
}

HttpServer::~HttpServer() {
  stopping_ = true;
  shutdown(listener_, SHUT_RDWR);
  if (daemon_ != nullptr) {
    acceptor_.join();
    MHD_stop_daemon(daemon_);
  }
  close(listener_);
}

// libmicrohttpd's own accept loop spins when the process is out of descriptors.
void HttpServer::accept_clients() {
  while (!stopping_) {
    sockaddr_storage peer{};
    socklen_t size = sizeof peer;
    const int client = accept4(listener_, reinterpret_cast<sockaddr*>(&peer), &size, SOCK_CLOEXEC);
    if (client >= 0) {
      MHD_add_connection(daemon_, client, reinterpret_cast<sockaddr*>(&peer), size);
    } else if (!stopping_ && errno != ECONNABORTED) {
      std::this_thread::sleep_for(std::chrono::milliseconds(100));
    }
  }
}

}  // namespace gyre::admin
