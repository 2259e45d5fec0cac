#include "gyre/resource_ring.h"

#include <memory>

#include "placement/fleets.h"

namespace gyre::test {
namespace {

std::vector<int> located(const ResourceRing<int>& ring) {
  std::vector<int> owners(2000);
  for (std::size_t i = 0; i < owners.size(); ++i) {
    owners[i] = *ring.locate(std::to_string(i));
  }
  return owners;
}

TEST(ResourceRing, HoldsMoveOnlyResourcesAndLocatesTextOrBytes) {
  ResourceRing<std::unique_ptr<int>> ring;
  EXPECT_EQ(ring.locate("key"), nullptr);
  for (int i = 0; i < 8; ++i) {
    ASSERT_TRUE(ring.add(std::make_unique<int>(i), "shard-" + std::to_string(i) + "/"));
  }
  EXPECT_EQ(ring.all().size(), 8U);
  EXPECT_EQ(*ring.all().at("shard-3/"), 3);
  const std::string key("a\0\xff", 3);
  ASSERT_NE(ring.locate(key), nullptr);
  EXPECT_EQ(ring.locate(key), ring.locate(std::as_bytes(std::span(key))));
}

TEST(ResourceRing, AddingAKnownIdReplacesItsResource) {
  ResourceRing<int> ring({.size = 1});
  ASSERT_TRUE(ring.add(1, "a"));
  ASSERT_TRUE(ring.add(2, "a"));
  EXPECT_EQ(*ring.locate("key"), 2);
  EXPECT_EQ(ring.settings().size, 1U);
  EXPECT_TRUE(ring.remove(ring.all().begin()->first));
  EXPECT_EQ(ring.locate("key"), nullptr);
}

TEST(ResourceRing, RemovalMovesOnlyThatResourcesKeys) {
  ResourceRing<int> ring;
  for (int i = 0; i < 5; ++i) {
    ASSERT_TRUE(ring.add(i, std::string(1, static_cast<char>('a' + i))));
  }
  const auto before = located(ring);
  EXPECT_FALSE(ring.remove("z"));
  EXPECT_TRUE(ring.remove("b"));
  const auto after = located(ring);
  for (std::size_t i = 0; i < before.size(); ++i) {
    ASSERT_EQ(after[i] != before[i], before[i] == 1);
  }
  ASSERT_TRUE(ring.add(1, "b"));
  EXPECT_EQ(located(ring), before);
}

TEST(ResourceRing, RemovalTakesSharedLabelsAwayAsLightCycleDoes) {
  ResourceRing<int> ring({.replicas = 11});
  ASSERT_TRUE(ring.add(0, "other"));
  ASSERT_TRUE(ring.add(1, "shard1"));
  ASSERT_TRUE(ring.add(11, "shard11"));
  EXPECT_EQ(*ring.locate("shard110"), 11);
  ring.remove("shard11");
  ResourceRing<int> without_that_label({.replicas = 11});
  ASSERT_TRUE(without_that_label.add(0, "other"));
  ASSERT_TRUE(without_that_label.add(11, "shard11"));
  ASSERT_TRUE(without_that_label.add(1, "shard1"));
  without_that_label.remove("shard11");
  EXPECT_EQ(located(ring), located(without_that_label));
}

TEST(ResourceRing, RebalancesWhenItOutgrowsItsSizeOrIsAsked) {
  ResourceRing<int> ring({.size = 2});
  EXPECT_EQ(ring.settings().seed, 0xcafed00d);
  ASSERT_TRUE(ring.add(0, "a") && ring.add(1, "b"));
  EXPECT_EQ(ring.settings().replicas, 2U);
  ASSERT_TRUE(ring.add(2, "c"));
  EXPECT_EQ(ring.settings().size, 19U);
  EXPECT_EQ(ring.settings().replicas, 11U);
  ring.remove("c");
  EXPECT_EQ(ring.settings().size, 19U);
  ASSERT_TRUE(ring.rebalance());

  ResourceRing<int> expected({.size = 18, .replicas = 10});
  ASSERT_TRUE(expected.add(0, "a") && expected.add(1, "b"));
  EXPECT_EQ(located(ring), located(expected));
}

TEST(IdRing, RebalancesToGivenSettings) {
  IdRing ring;
  IdRing expected({.size = 5, .replicas = 3});
  for (const char* id : {"a", "b", "c"}) {
    ASSERT_TRUE(ring.add(id) && expected.add(id));
  }
  ASSERT_TRUE(ring.rebalance(5, 3));
  EXPECT_TRUE(fails_with(ring.rebalance(9, UINT32_MAX), "limit"));
  EXPECT_EQ(ring.settings().size, 5U);
  for (int key = 0; key < 200; ++key) {
    EXPECT_EQ(*ring.locate(std::to_string(key)), *expected.locate(std::to_string(key)));
  }
}

TEST(ResourceRing, RefusesTooManyPointsAndStaysAsItWas) {
  ResourceRing<int> ring({.replicas = UINT32_MAX});
  EXPECT_TRUE(fails_with(ring.add(0, "a"), "limit"));
  EXPECT_TRUE(ring.all().empty());
  EXPECT_EQ(ring.locate("key"), nullptr);
}

}  // namespace
}  // namespace gyre::test
