// Lookup time, build time and memory of rings, beside libmemcached and jump hash.
//
// Contestants take turns within each round, so that noise falls on all alike, and every timed pass
// is checked. Times are this thread's CPU time. Nothing is resolved or connected to.

#include <libmemcached/memcached.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <functional>
#include <memory>
#include <random>
#include <string>
#include <vector>

#include "figures.h"
#include "gyre/ring.h"
#include "placement/md5.h"
#include "placement/xxh.h"

namespace gyre::bench {
namespace {

using Keys = std::span<const std::string_view>;

constexpr std::size_t key_count = 1 << 17;
constexpr std::size_t key_size = 23;
constexpr std::size_t batch_size = 64;
/// Debian's libmemcached aborts beyond this.
constexpr std::size_t libmemcached_servers_max = 100;

double cpu_ns() { return seconds_on(CLOCK_THREAD_CPUTIME_ID) * 1e9; }

/// Depends on every answer and on their order.
std::uint64_t fold(std::uint64_t sum, std::uint64_t answer) { return sum * 3 + answer; }

template <typename Lookup>
std::uint64_t fold_each(Keys keys, Lookup lookup) {
  std::uint64_t sum = 0;
  for (const std::string_view key : keys) {
    sum = fold(sum, lookup(key));
  }
  return sum;
}

std::uint64_t fold_singly(const Ring& ring, Keys keys) {
  return fold_each(keys, [&](std::string_view key) { return ring.owners_of(key)[0]; });
}

std::uint64_t fold_batches(const Ring& ring, Keys keys) {
  std::array<std::span<const ServerIndex>, batch_size> owners;
  std::uint64_t sum = 0;
  for (; !keys.empty(); keys = keys.subspan(batch_size)) {
    ring.owners_of(keys.first(batch_size), owners);
    for (const auto& owner : owners) {
      sum = fold(sum, owner[0]);
    }
  }
  return sum;
}

std::uint64_t fold_md5(Keys keys, placement::Lanes lanes) {
  std::array<std::uint64_t, batch_size> words{};
  std::uint64_t sum = 0;
  for (; !keys.empty(); keys = keys.subspan(batch_size)) {
    placement::md5_words(keys.first(batch_size), words, lanes);
    for (const std::uint64_t word : words) {
      sum = fold(sum, word);
    }
  }
  return sum;
}

/// Lamping and Veach's algorithm. It has no weights, and only the last server can leave.
std::uint64_t jump_hash(std::string_view key, std::size_t buckets) {
  std::uint64_t state = XXH3_64bits(key.data(), key.size());
  std::int64_t bucket = 0;
  for (std::int64_t next = 0; next < static_cast<std::int64_t>(buckets);) {
    bucket = next;
    state = state * 2862933555777941757 + 1;
    next = static_cast<std::int64_t>(static_cast<double>(bucket + 1) *
                                     (0x1p31 / static_cast<double>((state >> 33) + 1)));
  }
  return bucket;
}

struct Contestant {
  std::string name;
  std::function<std::uint64_t()> pass;
  std::uint64_t expected;
  std::vector<double> times{};
};

/// Ratios are to the first contestant, round by round.
void contest(const std::string& title, std::vector<Contestant> contestants, int rounds) {
  for (int round = 0; round < rounds; ++round) {
    for (Contestant& contestant : contestants) {
      contestant.pass();  // The others have pushed its table out of the caches.
      const double start = cpu_ns();
      const std::uint64_t sum = contestant.pass();
      contestant.times.push_back((cpu_ns() - start) / key_count);
      if (sum != contestant.expected) {
        fail(contestant.name + " gave wrong answers");
      }
    }
  }
  std::printf("\n%-40s %8s %7s %7s\n", title.c_str(), "ns a key", "spread", "speed");
  for (const Contestant& contestant : contestants) {
    std::printf("  %-38s %8.1f %6.0f%% %6.1fx\n", contestant.name.c_str(), median(contestant.times),
                spread(contestant.times), median_ratio(contestants[0].times, contestant.times));
  }
}

std::vector<Server> fleet(std::size_t count) {
  std::vector<Server> servers(count);
  for (std::size_t i = 0; i < count; ++i) {
    servers[i].address =
        "10.0." + std::to_string(i / 250) + "." + std::to_string(i % 250 + 1) + ":11211";
  }
  return servers;
}

Ring build(std::span<const Server> servers, const std::string& scheme, std::uint32_t replicas) {
  auto ring = Ring::build(servers, {.scheme = scheme, .replicas = replicas});
  if (!ring) {
    fail(ring.error().message);
  }
  return *std::move(ring);
}

Contestant libmemcached_contestant(std::span<const Server> servers, Keys keys,
                                   std::uint64_t expected) {
  const std::shared_ptr<memcached_st> client(memcached_create(nullptr), memcached_free);
  memcached_behavior_set(client.get(), MEMCACHED_BEHAVIOR_KETAMA_WEIGHTED, 1);
  for (const Server& server : servers) {
    const Address address = *parse_address(server.address);
    memcached_server_add_with_weight(client.get(), address.host.c_str(), address.port,
                                     server.capacity);
  }
  const auto lookup = [client](std::string_view key) {
    return memcached_generate_hash(client.get(), key.data(), key.size());
  };
  return {"libmemcached, weighted ketama", [=] { return fold_each(keys, lookup); }, expected};
}

void bench_lookups(std::size_t count, Keys keys, int rounds) {
  const auto servers = fleet(count);
  std::vector<Contestant> contestants;
  if (count <= libmemcached_servers_max) {
    contestants.push_back(libmemcached_contestant(
        servers, keys, fold_singly(build(servers, "libmemcached", 1), keys)));
  }
  const auto jump = [=] {
    return fold_each(keys, [=](std::string_view key) { return jump_hash(key, count); });
  };
  contestants.push_back({"jump hash, XXH3", jump, jump()});
  for (const auto& [scheme, replicas] :
       {std::pair<std::string, std::uint32_t>{"gyre", 1}, {"gyre", 3}, {"libmemcached", 1}}) {
    const Ring ring = build(servers, scheme, replicas);
    const std::string name = scheme + " scheme" + (replicas > 1 ? ", 3 replicas" : "");
    const auto singly = [=] { return fold_singly(ring, keys); };
    const auto batched = [=] { return fold_batches(ring, keys); };
    contestants.push_back({name + ", one key", singly, batched()});
    contestants.push_back({name + ", batch", batched, singly()});
  }
  contest(std::to_string(count) + " servers", std::move(contestants), rounds);
}

void bench_md5(Keys keys, int rounds) {
  const auto singly = [=] { return fold_each(keys, placement::md5_word); };
  std::vector<Contestant> contestants{{"one key", singly, singly()}};
  constexpr std::array names{"portable lanes", "AVX2 lanes", "AVX-512 lanes"};
  for (int kind = 0; kind <= static_cast<int>(placement::widest_lanes()); ++kind) {
    const auto lanes = static_cast<placement::Lanes>(kind);
    contestants.push_back({names.at(kind), [=] { return fold_md5(keys, lanes); }, singly()});
  }
  contest("MD5 alone", std::move(contestants), rounds);
}

void bench_build(const std::string& title, std::span<const Server> servers,
                 const std::string& scheme, std::uint32_t replicas, int rounds) {
  const Ring ring = build(servers, scheme, replicas);
  const std::vector<double> shares = ring.shares();
  std::vector<double> times;
  for (int round = 0; round < rounds; ++round) {
    const double start = cpu_ns();
    const Ring again = build(servers, scheme, replicas);
    times.push_back((cpu_ns() - start) / 1e6);
    if (again.shares() != shares) {
      fail("two builds of " + title + " differ");
    }
  }
  double total = 0;
  for (const Server& server : servers) {
    total += server.capacity;
  }
  const auto busiest = std::max_element(shares.begin(), shares.end());
  std::printf("  %-26s %-7s %8u %8.1f %6.0f%% %9zu %7.3fx\n", title.c_str(), scheme.c_str(),
              replicas, median(times), spread(times), ring.table_bytes() / 1024,
              *busiest * total / servers[busiest - shares.begin()].capacity);
}

void run(int rounds) {
  std::mt19937_64 random;
  std::string text(key_count * key_size, ' ');
  std::generate(text.begin(), text.end(), [&] { return static_cast<char>('a' + random() % 26); });
  std::vector<std::string_view> keys(key_count);
  for (std::size_t i = 0; i < key_count; ++i) {
    keys[i] = std::string_view(text).substr(i * key_size, key_size);
  }

  std::printf("%zu keys of %zu bytes, batches of %zu, medians of %d rounds of CPU time.\n",
              key_count, key_size, batch_size, rounds);
  std::puts("Spread is half the interquartile range. Speed is against each table's first row.");
  constexpr std::array<std::size_t, 4> counts{10, 100, 1000, 10000};
  for (const std::size_t count : counts) {
    bench_lookups(count, keys, rounds);
  }
  bench_md5(keys, rounds);

  std::printf("\n%-28s %-7s %8s %8s %7s %9s %8s\n", "Builds", "scheme", "replicas", "ms", "spread",
              "table KiB", "busiest");
  for (const std::size_t count : counts) {
    const std::string title = std::to_string(count) + " servers";
    bench_build(title, fleet(count), "gyre", 1, rounds);
    bench_build(title, fleet(count), "gyre", 3, rounds);
    bench_build(title, fleet(count), "ketama", 1, rounds);
  }
  auto uneven = fleet(4);
  uneven[0].capacity = uneven[1].capacity = 1;
  uneven[3].capacity = 1000000;
  bench_build("capacities 1 to 1,000,000", uneven, "gyre", 3, rounds);
}

}  // namespace
}  // namespace gyre::bench

int main(int argc, char** argv) { return gyre::bench::run_rounds(argc, argv, gyre::bench::run); }
