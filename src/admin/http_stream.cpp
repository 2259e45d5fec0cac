#include "admin/http_stream.h"

#include <poll.h>
#include <sys/socket.h>

#include <array>
#include <cerrno>
#include <utility>

namespace gyre::admin {

HttpStream::HttpStream(net::Fd socket, std::chrono::milliseconds max_silence)
    : socket_(std::move(socket)), max_silence_(max_silence) {}

bool HttpStream::wait_until_connected(std::chrono::milliseconds limit) {
  int error = 0;
  socklen_t size = sizeof error;
  return wait(POLLOUT, limit) &&
         getsockopt(socket_.get(), SOL_SOCKET, SO_ERROR, &error, &size) == 0 && error == 0;
}

bool HttpStream::receive() { return receive_within(max_silence_); }

bool HttpStream::receive_within(std::chrono::milliseconds limit) {
  std::array<char, 16384> piece;
  for (;;) {
    const ssize_t size = recv(socket_.get(), piece.data(), piece.size(), 0);
    if (size >= 0) {
      input_.append(piece.data(), size);
      ended_ = size == 0;
      return !ended_;
    }
    if (errno != EAGAIN || !wait(POLLIN, limit)) {
      return false;
    }
  }
}

bool HttpStream::send(std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t size = ::send(socket_.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
    if (size >= 0) {
      bytes.remove_prefix(size);
    } else if (errno != EAGAIN || !wait(POLLOUT, max_silence_)) {
      return false;
    }
  }
  return true;
}

void HttpStream::finish(std::chrono::milliseconds limit) {
  using Clock = std::chrono::steady_clock;
  shutdown(socket_.get(), SHUT_WR);
  const auto deadline = Clock::now() + limit;
  while (limit.count() > 0 && receive_within(limit) && !interrupted()) {
    input_.clear();
    limit = std::chrono::ceil<std::chrono::milliseconds>(deadline - Clock::now());
  }
}

void HttpStream::interrupt() {
  const std::lock_guard lock(mutex_);
  interrupted_ = true;
  if (waiting_) {
    shutdown(socket_.get(), SHUT_RDWR);  // Wakes the poll.
  }
}

bool HttpStream::interrupted() const {
  const std::lock_guard lock(mutex_);
  return interrupted_;
}

bool HttpStream::wait(short events, std::chrono::milliseconds limit) {
  std::unique_lock lock(mutex_);
  if (interrupted_) {
    return false;
  }
  waiting_ = true;
  lock.unlock();

  pollfd watched{socket_.get(), events, 0};
  int ready = 0;
  do {
    ready = poll(&watched, 1, static_cast<int>(limit.count()));
  } while (ready < 0 && errno == EINTR);

  lock.lock();
  waiting_ = false;
  return ready > 0 && !interrupted_;
}

}  // namespace gyre::admin
