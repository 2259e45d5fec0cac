#include <algorithm>
#include <bit>
#include <queue>

#include "placement/fleets.h"
#include "placement/xxh.h"

namespace gyre::test {
namespace {

/// The rule of docs/placement.md, one draw at a time.
std::vector<std::vector<ServerIndex>> naive_owners(const std::vector<Server>& servers,
                                                   std::uint32_t slots, std::size_t replicas) {
  struct Draw {
    ServerIndex server;
    std::uint64_t k;
  };
  const auto later = [&](const Draw& a, const Draw& b) {
    const std::uint64_t a_time = (2 * a.k + 1) * servers[b.server].capacity;
    const std::uint64_t b_time = (2 * b.k + 1) * servers[a.server].capacity;
    return a_time != b_time ? a_time > b_time
                            : servers[a.server].identity() > servers[b.server].identity();
  };
  std::priority_queue<Draw, std::vector<Draw>, decltype(later)> queue(later);
  for (std::size_t i = 0; i < servers.size(); ++i) {
    queue.push({static_cast<ServerIndex>(i), 0});
  }
  std::vector<std::vector<ServerIndex>> order(slots);
  std::vector<std::uint32_t> slots_hit(servers.size());
  const std::size_t width = std::min(replicas, servers.size());
  for (std::uint32_t full = 0; full < slots;) {
    const Draw draw = queue.top();
    queue.pop();
    const std::string_view name = servers[draw.server].identity();
    std::uint64_t x = XXH3_64bits(name.data(), name.size()) + (draw.k + 1) * 0x9e3779b97f4a7c15;
    x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
    x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
    auto& owners = order[x >> (64 - std::countr_zero(slots))];
    if (std::find(owners.begin(), owners.end(), draw.server) == owners.end()) {
      owners.push_back(draw.server);
      ++slots_hit[draw.server];
      full += owners.size() == width ? 1 : 0;
    }
    if (slots_hit[draw.server] < slots) {
      queue.push({draw.server, draw.k + 1});
    }
  }
  for (auto& owners : order) {
    owners.resize(width);
  }
  return order;
}

/// An arc's owners by name, without `except`.
std::vector<std::string_view> names_at(const Ring& ring, std::size_t arc,
                                       std::string_view except = {}) {
  std::vector<std::string_view> names;
  for (const ServerIndex index : ring.arc(arc).owners) {
    if (ring.servers()[index].identity() != except) {
      names.push_back(ring.servers()[index].identity());
    }
  }
  return names;
}

TEST(GyreScheme, FollowsTheDocumentedRule) {
  std::mt19937_64 random(1);
  for (int trial = 0; trial < 240; ++trial) {
    const std::uint32_t capacity_max[] = {1, 5, 1000, UINT32_MAX};
    auto servers = random_servers(random, 1 + random() % 40, capacity_max[trial % 4]);
    if (trial % 5 == 0) {
      for (Server& server : servers) {
        server.capacity = std::uint32_t{1} << random() % 32;
      }
    }
    const RingOptions options{
        .replicas = static_cast<std::uint32_t>(1 + random() % (trial % 3 == 0 ? 45 : 4)),
        .slots = std::uint32_t{2} << random() % (trial % 40 == 1 ? 13 : 8)};
    const Ring ring = ring_of(servers, options);
    const auto expected = naive_owners(servers, options.slots, options.replicas);
    ASSERT_EQ(ring.arc_count(), options.slots);
    for (std::size_t slot = 0; slot < options.slots; ++slot) {
      ASSERT_EQ(copy_of(ring.arc(slot).owners), expected[slot]) << "trial " << trial;
    }
  }
}

TEST(GyreScheme, IgnoresTheOrderOfTheList) {
  std::mt19937_64 random(2);
  for (int trial = 0; trial < 10; ++trial) {
    auto servers = random_servers(random, 30, 3);
    const Ring listed = ring_of(servers, {.slots = 1024});
    std::shuffle(servers.begin(), servers.end(), random);
    const Ring shuffled = ring_of(servers, {.slots = 1024});
    for (std::size_t slot = 0; slot < 1024; ++slot) {
      ASSERT_EQ(names_at(listed, slot), names_at(shuffled, slot));
    }
  }
}

TEST(GyreScheme, ChangingOneServerKeepsTheOrderOfAllOthers) {
  std::mt19937_64 random(3);
  for (int trial = 0; trial < 40; ++trial) {
    auto servers = random_servers(random, 2 + random() % 20, 200);
    const Ring before = ring_of(servers, {.slots = 512});
    const std::size_t index = random() % servers.size();
    const std::string changed = servers[index].address;
    const bool removed = trial % 4 == 0;
    if (removed) {
      servers.erase(servers.begin() + static_cast<std::ptrdiff_t>(index));
    } else {
      servers[index].capacity += static_cast<std::uint32_t>(1 + random() % 300);
    }
    const Ring after = ring_of(servers, {.slots = 512});
    for (std::size_t slot = 0; slot < 512; ++slot) {
      // The ring in which the server is weaker has room for more of the others.
      const auto fewer = names_at(removed ? before : after, slot, changed);
      auto more = names_at(removed ? after : before, slot, changed);
      ASSERT_GE(more.size(), fewer.size());
      more.resize(fewer.size());
      ASSERT_EQ(more, fewer);
      if (!removed && names_at(before, slot)[0] == changed) {
        ASSERT_EQ(names_at(after, slot)[0], changed);
      }
    }
  }
}

TEST(GyreScheme, SharesFollowCapacity) {
  const std::vector<Server> servers{{"a:1", 1}, {"b:1", 9}, {"c:1", 30}, {"d:1", 60}, {"e:1", 0}};
  const auto shares = ring_of(servers, {.replicas = 1}).shares();
  for (std::size_t i = 0; i < servers.size(); ++i) {
    EXPECT_NEAR(shares[i], servers[i].capacity / 100.0, servers[i].capacity * 0.0004);
  }
}

TEST(GyreScheme, TheBusiestOfAHundredHasAtMostFivePercentTooMuch) {
  const auto shares = ring_of(equal_servers(100), {.replicas = 1}).shares();
  EXPECT_LE(*std::max_element(shares.begin(), shares.end()), 0.0105);
}

TEST(GyreScheme, BuildsForTenThousandServersAndForExtremeCapacities) {
  EXPECT_EQ(ring_of(equal_servers(10000)).owners_of("key").size(), 3U);
  const std::vector<Server> uneven{{"a:1", 1}, {"b:1", UINT32_MAX}, {"c:1", 65536}, {"d:1", 1}};
  const Ring ring = ring_of(uneven, {.slots = 1 << 14});
  EXPECT_GT(ring.shares()[1], 0.999);
  EXPECT_EQ(ring.owners_of("key")[1], 2);
}

TEST(GyreScheme, ANamedServerKeepsItsKeysWhenItMoves) {
  std::vector<Server> servers{{"a:1", 100, "one"}, {"b:1", 100, "two"}, {"c:1", 100, "three"}};
  const Ring before = ring_of(servers, {.slots = 256});
  servers[1].address = "elsewhere:2";
  const Ring after = ring_of(servers, {.slots = 256});
  for (std::size_t slot = 0; slot < 256; ++slot) {
    ASSERT_EQ(copy_of(before.arc(slot).owners), copy_of(after.arc(slot).owners));
  }
}

}  // namespace
}  // namespace gyre::test
