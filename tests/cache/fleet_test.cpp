#include <sys/wait.h>
#include <unistd.h>

#include <future>

#include "cache/fixture.h"

namespace gyre::testing {
namespace {

using Fleet = CacheFixture;

TEST_F(Fleet, EventsTellOfEachChangeOnce) {
  options.eject_after = 200ms;
  add_cluster("main", 2);
  Cache cache = create();
  const std::string address = servers[0].address();
  ASSERT_TRUE(raised(Event::Kind::connected, address));
  servers[0].kill();
  ASSERT_TRUE(raised(Event::Kind::ejected, address));
  servers[0].restart();
  ASSERT_TRUE(raised(Event::Kind::returned, address));
  ASSERT_TRUE(cache.set_capacity("main", {address, 0}, 1ms));
  ASSERT_TRUE(raised(Event::Kind::left, address));
  EXPECT_EQ(count_of(Event::Kind::disconnected, address), 1U);
  EXPECT_EQ(count_of(Event::Kind::connected, address), 2U);
}

TEST_F(Fleet, ItsOwnZoneIsReadFirstAndAllAreWritten) {
  add_cluster("a", 1).zone = "a";
  add_cluster("b", 1).zone = "b";
  options.clusters[1].priority = 9;
  options.zone = "b";
  Cache cache = create();
  ASSERT_TRUE(cache.set("key", "both"));
  servers[1].ask("set key 0 0 4\r\nnear");
  EXPECT_EQ(shown(cache.get("key")), "near");
  servers[1].kill();
  EXPECT_EQ(shown(cache.get("key")), "both");
}

TEST_F(Fleet, AClusterAddedLaterDoesNotServeWhatItHeldBefore) {
  add_cluster("main", 1);
  Cache cache = create();
  ASSERT_TRUE(cache.set("key", "new"));
  ClusterOptions& nearer = add_cluster("nearer", 1);
  nearer.priority = 0;
  servers[1].ask("set key 0 0 3\r\nold");
  ASSERT_TRUE(cache.add_cluster(nearer));
  EXPECT_EQ(shown(cache.get("key")), "miss");
}

TEST_F(Fleet, ABadChangeIsRefusedAndChangesNothing) {
  add_cluster("main", 2);
  Cache cache = create();
  const std::string before = cache.status().fingerprint;
  EXPECT_EQ(cache.set_capacity("mian", {"127.0.0.1:1"}).error().message,
            "there is no cluster named 'mian'; there is 'main'");
  EXPECT_FALSE(cache.set_capacity("main", {"no port"}));
  EXPECT_FALSE(cache.set_capacity("main", {servers[0].address()}, -1ms));
  EXPECT_FALSE(cache.add_cluster({.name = "main"}));
  EXPECT_FALSE(cache.reconfigure({{.name = "main", .placement = {.scheme = "unknown"}}}));
  EXPECT_EQ(cache.status().fingerprint, before);
  options.threads = 0;
  EXPECT_EQ(code_of(Cache::create(options)), Errc::invalid_argument);
}

TEST_F(Fleet, StatusSaysWhichServersNarrowThePromiseAndWhatRestoresIt) {
  servers.emplace_back(std::vector<std::string>{"-C"});
  servers.emplace_back(std::vector<std::string>{"-o", "slab_automove=0"});
  options.clusters = {{.servers = {{servers[0].address()}, {servers[1].address()}}}};
  Cache cache = create();
  ASSERT_TRUE(cache.wait_until_settled(30s));
  const std::vector<ServerStatus> status = cache.status().clusters[0].servers;
  EXPECT_TRUE(status[0].caveat.ends_with("start memcached without -C")) << status[0].caveat;
  EXPECT_EQ(status[1].caveat, "");
}

TEST_F(Fleet, AConditionalCommandThatTimesOutSaysThatItsOutcomeIsUnknown) {
  options.timeout = 1s;
  add_cluster("main", 1);
  Cache cache = create();
  ASSERT_TRUE(cache.set("count", "0"));
  servers[0].freeze();
  EXPECT_EQ(code_of(cache.incr("count")), Errc::unknown_outcome);
  servers[0].thaw();
  ASSERT_TRUE(raised(Event::Kind::connected, servers[0].address(), 2));
  EXPECT_EQ(servers[0].stat("incr_hits") + servers[0].stat("incr_misses"), 1U);
}

TEST_F(Fleet, ClosingNamesTheServersThatAreLeftWithOldItems) {
  add_cluster("main", 2);
  Cache cache = create();
  servers[0].kill();
  ASSERT_TRUE(cache.set("a", "1") && cache.set("b", "2"));
  const std::vector<Unreplayed> left = cache.close(10ms);
  ASSERT_EQ(left.size(), 1U);
  EXPECT_EQ(left[0].address, servers[0].address());
  EXPECT_EQ(left[0].keys, 2U);
}

using Fork = CacheFixture;

TEST_F(Fork, TheChildGetsAClearErrorAndTheParentIsUndisturbed) {
  add_cluster("main", 2);
  Cache cache = create();
  ASSERT_TRUE(cache.set("key", "value"));
  // The child has only this thread, so no other may be inside the sanitizer's allocator.
  ASSERT_TRUE(raised(Event::Kind::connected, servers[0].address()) &&
              raised(Event::Kind::connected, servers[1].address()));
  const pid_t child = fork();
  if (child == 0) {
    const bool refused = shown(cache.get("key")).find("parent of a fork") != std::string::npos;
    { const Cache destroyed = std::move(cache); }
    options.on_event = nullptr;
    _exit(refused && shown(create().get("key")) == "value" ? 0 : 1);
  }
  int status = -1;
  ASSERT_EQ(waitpid(child, &status, 0), child);
  EXPECT_EQ(status, 0);
  EXPECT_EQ(shown(cache.get("key")), "value");
  EXPECT_EQ(cache.status().counters.server_failures, 0U);
}

}  // namespace
}  // namespace gyre::testing
