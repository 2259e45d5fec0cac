#include "load.h"

#include <sys/epoll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <deque>

#include "base/buffer.h"
#include "base/fifo.h"
#include "support/memcached.h"

namespace gyre::bench {
namespace {

void write_set(Buffer& out, const DataSet& data, std::size_t index) {
  const std::string size = std::to_string(data.value(index).size());
  for (const std::string_view part : std::initializer_list<std::string_view>{
           "set ", data.key(index), " 0 0 ", size, "\r\n", data.value(index), "\r\n"}) {
    out.append(part);
  }
}

class Client {
 public:
  Client(std::uint16_t port, const DataSet& data, const Shape& shape, std::uint64_t seed)
      : connection_("127.0.0.1", port),
        data_(data),
        shape_(shape),
        random_(seed),
        after_key_(" 0 " + std::to_string(shape.value_bytes) + "\r\n"),
        item_bytes_(6 + data.key(0).size() + after_key_.size() + shape.value_bytes + 2) {
    if (connection_.get(data.key(0)) != data.value(0)) {
      fail("a stored value is missing");
    }
  }

  [[nodiscard]] int socket() const { return connection_.socket(); }
  [[nodiscard]] bool idle() const { return asked_.empty(); }

  void top_up(double now) {
    while (asked_.size() < shape_.depth) {
      // A run of neighbours has no key twice.
      const Asked asked{random_.below(DataSet::size - shape_.keys_per_get + 1),
                        shape_.keys_per_get == 1 && random_.below(10) == 0, now};
      asked_.push(Asked(asked));
      if (asked.sets) {
        write_set(out_, data_, asked.first);
        continue;
      }
      out_.append("get");
      for (std::size_t i = 0; i < shape_.keys_per_get; ++i) {
        out_.append(" ");
        out_.append(data_.key(asked.first + i));
      }
      out_.append("\r\n");
    }
    connection_.send(out_.view());
    out_.clear();
  }

  /// Returns the time.
  double receive(Samples& latencies) {
    char* const place = in_.reserve(65536);
    const ssize_t got = recv(socket(), place, in_.room(), 0);
    if (got <= 0) {
      fail("the proxy closed a connection");
    }
    in_.commit(place + got);
    const double now = wall_seconds();
    while (!idle() && take_reply(asked_.front())) {
      latencies.push_back((now - asked_.pop().at) * 1e6);
    }
    return now;
  }

 private:
  struct Asked {
    std::size_t first;
    bool sets;
    double at;
  };

  bool take_reply(const Asked& asked) {
    if (in_.size() < (asked.sets ? 8 : shape_.keys_per_get * item_bytes_ + 5)) {
      return false;
    }
    for (std::size_t i = 0; !asked.sets && i < shape_.keys_per_get; ++i) {
      expect("VALUE ");
      expect(data_.key(asked.first + i));
      expect(after_key_);
      expect(data_.value(asked.first + i));
      expect("\r\n");
    }
    expect(asked.sets ? "STORED\r\n" : "END\r\n");
    return true;
  }

  void expect(std::string_view text) {
    if (!in_.view().starts_with(text)) {
      fail("a wrong reply: " + std::string(in_.view().substr(0, 60)));
    }
    in_.consume(text.size());
  }

  testing::Connection connection_;
  const DataSet& data_;
  const Shape& shape_;
  Random random_;
  std::string after_key_;
  std::size_t item_bytes_;
  Fifo<Asked> asked_;
  Buffer in_;
  Buffer out_;
};

}  // namespace

void fill(std::uint16_t port, const DataSet& data) {
  constexpr std::size_t batch = 20;
  testing::Connection connection("127.0.0.1", port);
  for (std::size_t first = 0; first < DataSet::size; first += batch) {
    Buffer out;
    for (std::size_t i = 0; i < batch; ++i) {
      write_set(out, data, first + i);
    }
    connection.send(out.view());
    for (std::size_t i = 0; i < batch; ++i) {
      if (const std::string reply = connection.line(); reply != "STORED") {
        fail("a set drew: " + reply);
      }
    }
  }
}

Run apply_load(std::uint16_t port, const DataSet& data, const Shape& shape, double seconds,
               const std::function<void()>& on_start) {
  const int poller = epoll_create1(EPOLL_CLOEXEC);
  std::deque<Client> clients;
  for (std::size_t i = 0; i < shape.connections; ++i) {
    epoll_event wanted{EPOLLIN, {&clients.emplace_back(port, data, shape, i)}};
    epoll_ctl(poller, EPOLL_CTL_ADD, clients.back().socket(), &wanted);
  }
  Run run;
  run.latencies.reserve(std::size_t{1} << 21U);
  on_start();
  const double start = wall_seconds();
  for (Client& client : clients) {
    client.top_up(wall_seconds());
  }
  std::array<epoll_event, 64> events{};
  for (std::size_t busy = clients.size(); busy > 0;) {
    const int count = epoll_wait(poller, events.data(), events.size(), 10000);
    if (count == 0) {
      fail("no whole reply came in 10 s: a miss or an error");
    }
    for (int i = 0; i < count; ++i) {
      auto& client = *static_cast<Client*>(events[i].data.ptr);
      if (const double now = client.receive(run.latencies); now < start + seconds) {
        client.top_up(now);
      }
      busy -= client.idle() ? 1 : 0;
    }
  }
  run.seconds = wall_seconds() - start;
  close(poller);
  return run;
}

}  // namespace gyre::bench
