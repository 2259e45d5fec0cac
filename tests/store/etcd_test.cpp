#include <future>
#include <thread>

#include "store/etcd_store.h"
#include "store/user.h"

namespace gyre::store {
namespace {

TEST(EtcdStoreTest, AReadStaysOutOfTheLog) {
  const Etcd etcd;
  User a({.etcd = etcd.urls(), .lease = 60s}, "a");
  const std::uint64_t version = a.call({.record = "1", .document = "text"}).version;
  const std::uint64_t before = etcd.status("raftIndex");
  a.call({.known_version = version});
  a.call({.list = true});
  EXPECT_EQ(etcd.status("raftIndex"), before);
  a.call({.record = "2", .known_version = version, .document = "text", .forget = {"b"}});
  EXPECT_EQ(etcd.status("raftIndex"), before + 1);
  // "/gyre/default/document" holds "text".
  EXPECT_TRUE(mentions(etcd.post("/v3/kv/range", R"({"key":"L2d5cmUvZGVmYXVsdC9kb2N1bWVudA=="})"),
                       R"("value":"dGV4dA==")"));
}

TEST(EtcdStoreTest, NoticesAWipeEvenIfTheRevisionComesAgain) {
  Etcd etcd;
  const CoordinationOptions options{.etcd = etcd.urls(), .lease = 60s};
  User a(options, "a");
  User b(options, "b");
  const std::uint64_t version = a.call({.record = "1", .document = "old"}).version;
  b.call();
  etcd.wipe();
  ASSERT_EQ(User(options, "c").call({.document = "new"}).version, version);

  const StoreReply read = a.call({.known_version = version});
  EXPECT_FALSE(read.registered);
  EXPECT_EQ(read.document, "new");
  EXPECT_FALSE(b.call({.known_version = version, .document = "from the old"}).written);
  EXPECT_TRUE(a.call({.record = "2"}).registered);
  EXPECT_TRUE(a.hears(b));
}

TEST(EtcdStoreTest, NoticesARollBackButNotARestart) {
  Etcd etcd;
  User a({.etcd = etcd.urls(), .lease = 60s}, "a");
  a.call({.record = "1"});
  etcd.back_up();
  EXPECT_TRUE(a.call().registered);
  a.call({.record = "2"});
  etcd.roll_back();
  EXPECT_EQ(a.records(), "a=1");
  EXPECT_FALSE(a.call().registered);
  EXPECT_TRUE(a.call({.record = "2"}).registered);
}

TEST(EtcdStoreTest, ComesBackToLifeOnlyWithARecord) {
  const Etcd etcd;
  User a({.etcd = etcd.urls()}, "a");
  User b({.etcd = etcd.urls()}, "b");
  a.call({.record = "1"});
  ASSERT_TRUE(eventually([&] { return b.records() == "a=1(dead)"; }));
  EXPECT_FALSE(a.call().registered);
  EXPECT_EQ(b.records(), "a=1(dead)");
  EXPECT_TRUE(a.call({.record = "2"}).registered);
  EXPECT_EQ(b.records(), "a=2");
}

TEST(EtcdStoreTest, TheWatchOutlastsCompactionAndRestarts) {
  Etcd etcd;
  etcd.kill();
  User a({.etcd = etcd.urls()}, "a");
  User b({.etcd = etcd.urls()}, "b");
  EXPECT_TRUE(mentions(a.failure(), "Connection refused"));
  etcd.restart();
  EXPECT_TRUE(a.hears(b));
  b.call({.record = "1"});
  b.call({.record = "2"});
  const std::string revision = std::to_string(etcd.status("revision"));
  etcd.post("/v3/kv/compaction", R"({"physical":true,"revision":)" + revision + "}");
  etcd.restart();
  EXPECT_TRUE(a.hears(b));
}

TEST(EtcdStoreTest, AWaitEndsAtTheTimeoutOrAnInterrupt) {
  Etcd etcd;
  User a({.etcd = etcd.urls()}, "a");
  a.call();
  etcd.freeze();
  EXPECT_TRUE(mentions(a.failure({.timeout = 50ms}), "no answer in time"));
  const std::jthread interrupter([&] { a->interrupt(); });
  EXPECT_TRUE(mentions(a.failure({.timeout = 1h}), "interrupted"));
  etcd.thaw();
  EXPECT_TRUE(a.attempt());
}

TEST(EtcdStoreTest, AStalledResolverHoldsUpNoCall) {
  const Etcd etcd;
  const std::string url = etcd.urls().front();
  std::promise<void> release;
  const Resolver stalled = [released = release.get_future().share()](const std::string&) {
    released.wait();
    return std::vector<std::string>{"127.0.0.1"};
  };
  const std::string named = "http://etcd.test" + url.substr(url.rfind(':'));
  const auto alone = open_etcd({.etcd = {named}}, "a", {}, stalled).value();
  const auto with_spare = open_etcd({.etcd = {named, url}}, "b", {}, stalled).value();

  const Result<StoreReply> early = alone->call({.timeout = 50ms});
  EXPECT_TRUE(mentions(early ? "" : early.error().message, "DNS has not answered for etcd.test"));
  EXPECT_TRUE(with_spare->call({.timeout = 20s}));
  release.set_value();
  EXPECT_TRUE(alone->call({.timeout = 20s}));
}

/// A cluster of three, and a process that asks one chosen member first.
class EtcdClusterTest : public ::testing::Test {
 protected:
  [[nodiscard]] CoordinationOptions starting_at(std::size_t member) const {
    std::vector<std::string> urls = etcd.urls();
    std::swap(urls.front(), urls[member]);
    return {.etcd = urls, .lease = 60s};
  }

  Etcd etcd{3};
};

TEST_F(EtcdClusterTest, AFrozenFollowerFailsAtMostOneSwapAndNoOtherCall) {
  const std::size_t follower = (etcd.leader() + 1) % 3;
  User reader(starting_at(follower), "reader");
  User writer(starting_at(follower), "writer");
  reader.call({.record = "1"});
  ASSERT_TRUE(reader.hears(writer));
  const std::uint64_t version = writer.call().version;
  etcd.freeze(follower);

  EXPECT_TRUE(reader.call({.record = "2"}).registered);
  EXPECT_FALSE(writer.attempt({.known_version = version, .document = "lost", .timeout = 100ms}));
  EXPECT_TRUE(writer.call({.known_version = version, .document = "second"}).written);
  EXPECT_TRUE(reader.hears(writer));
}

TEST_F(EtcdClusterTest, NoCallFailsOnceAFrozenLeaderIsReplaced) {
  const std::size_t leader = etcd.leader();
  User a(starting_at(leader), "a");
  User watcher(starting_at(leader), "watcher");
  a.call({.record = "1"});
  ASSERT_TRUE(watcher.hears(a));
  etcd.freeze(leader);
  // These leave it with the frozen member first in line again.
  for (int i = 0; i < 3; ++i) {
    std::ignore = a.attempt({.timeout = 20ms});
  }
  ASSERT_NE(etcd.leader(), leader);

  EXPECT_TRUE(a.call().registered);
  watcher.call();
  EXPECT_TRUE(watcher.hears(a));
}

TEST_F(EtcdClusterTest, GetsOverADeadMemberAndTheLossOfAMajority) {
  const std::size_t follower = (etcd.leader() + 1) % 3;
  User a(starting_at(follower), "a");
  User b(starting_at(follower), "b");
  const std::uint64_t version = a.call({.record = "1", .document = "one"}).version;
  etcd.kill(follower);
  EXPECT_TRUE(a.call({.known_version = version, .document = "two"}).written);

  etcd.kill((follower + 1) % 3);
  EXPECT_TRUE(eventually([&] { return mentions(a.failure({.timeout = 200ms}), "no leader"); }));
  etcd.restart(follower);
  EXPECT_TRUE(a.call().registered);
  EXPECT_TRUE(b.hears(a));
}

}  // namespace
}  // namespace gyre::store
