// What both stores promise.
#include <optional>
#include <set>
#include <thread>
#include <vector>

#include "store/user.h"

namespace gyre::store {
namespace {

class StoreContract : public ::testing::TestWithParam<std::string> {
 protected:
  StoreContract() {
    if (GetParam() == "etcd") {
      options.etcd = etcd.emplace().urls();
    } else {
      options.dir = directory.path() + "/not/there";
    }
  }

  TemporaryDirectory directory;
  std::optional<Etcd> etcd;
  CoordinationOptions options;
};

INSTANTIATE_TEST_SUITE_P(Both, StoreContract, ::testing::Values("etcd", "directory"),
                         [](const auto& store) { return store.param; });

TEST_P(StoreContract, SwapsTheDocumentOnlyFromTheKnownVersion) {
  User a(options, "a");
  User b(options, "b");
  const StoreReply empty = a.call({.list = true});
  EXPECT_EQ(empty.version, 0U);
  EXPECT_FALSE(empty.document || empty.written || empty.registered || !empty.records.empty());
  EXPECT_FALSE(a.call({.known_version = 7, .document = "from nothing"}).written);

  const StoreReply first = a.call({.document = "one"});
  EXPECT_TRUE(first.written);
  EXPECT_FALSE(first.document);
  const StoreReply lost = b.call({.document = "two"});
  EXPECT_FALSE(lost.written);
  EXPECT_EQ(lost.version, first.version);
  EXPECT_EQ(lost.document, "one");
  const StoreReply known = b.call({.known_version = first.version});
  EXPECT_EQ(known.version, first.version);
  EXPECT_FALSE(known.document);

  const StoreReply same_text = b.call({.known_version = first.version, .document = "one"});
  EXPECT_TRUE(same_text.written);
  EXPECT_NE(same_text.version, first.version);
  EXPECT_EQ(a.call({.known_version = first.version}).document, "one");
}

TEST_P(StoreContract, KeepsTextAsItIsGiven) {
  User a(options, "a");
  for (const std::size_t size : {1, 2, 3, 600'000}) {
    std::string text(size, '\0');
    for (std::size_t i = 0; i < size; ++i) {
      text[i] = static_cast<char>(i * 7);
    }
    a.overwrite(text);
    const StoreReply reply = a.call({.record = text, .list = true});
    EXPECT_TRUE(reply.document == text);
    EXPECT_TRUE(reply.records.at(0).text == text);
  }
}

TEST_P(StoreContract, LosesNoUpdateAmongRivals) {
  constexpr int each = 25;
  std::vector<std::jthread> rivals;
  for (const char* id : {"a", "b", "c", "d"}) {
    rivals.emplace_back([this, id] {
      User user(options, id);
      for (int added = 0; added < each;) {
        const StoreReply read = user.call();
        const std::string next = std::to_string(std::stoi(read.document.value_or("0")) + 1);
        added += user.call({.known_version = read.version, .document = next}).written ? 1 : 0;
      }
    });
  }
  rivals.clear();
  EXPECT_EQ(User(options, "e").call().document, std::to_string(4 * each));
}

TEST_P(StoreContract, WritesTheRecordEvenIfTheSwapFails) {
  User a(options, "a");
  const StoreReply reply =
      a.call({.record = "r", .known_version = 9, .document = "d", .forget = {"a"}, .list = true});
  EXPECT_FALSE(reply.written);
  EXPECT_TRUE(reply.registered);
  EXPECT_EQ(reply.records.size(), 1U);
  EXPECT_TRUE(a.call().registered);
}

TEST_P(StoreContract, ARecordOutlivesItsProcessUntilItIsForgotten) {
  User a(options, "a");
  User b(options, "b");
  a.call({.record = "1"});
  b.call({.record = "2"});
  a.call({.forget = {"a", "b"}});
  EXPECT_EQ(a.records(), "a=1 b=2");

  b.close();
  // With etcd this takes longer than a lease lasts, so a's own must have been renewed.
  EXPECT_TRUE(eventually([&] { return a.records() == "a=1 b=2(dead)"; }));

  StoreRequest most{.record = "3", .document = "d", .forget = {"b", "b"}, .list = true};
  while (most.forget.size() < 64) {
    most.forget.push_back("gone" + std::to_string(most.forget.size()));
  }
  EXPECT_EQ(a.call(most).records.size(), 1U);
  most.forget.emplace_back("more");
  EXPECT_TRUE(mentions(a.failure(most), "at most 64"));
  EXPECT_TRUE(mentions(a.failure({.forget = {"../document"}}), "well-formed"));
}

TEST_P(StoreContract, LeavingEndsLifeAtOnce) {
  User a(options, "a");
  User b(options, "b");
  a.call({.record = "1"});
  b.call({.record = "2"});
  a->interrupt();
  a->leave(true, 20s);
  b->leave(false, 20s);
  EXPECT_EQ(b.records(), "a=1(dead)");
  EXPECT_FALSE(a.call().registered);
  EXPECT_TRUE(a.call({.record = "3"}).registered);
}

TEST_P(StoreContract, AnInterruptEndsOneCall) {
  User a(options, "a");
  a->interrupt();
  EXPECT_EQ(a.failure(), describe(options) + ": the call was interrupted");
  EXPECT_TRUE(a.attempt());
}

TEST_P(StoreContract, TellsOfChanges) {
  User a(options, "a");
  User b(options, "b");
  EXPECT_TRUE(a.hears(b));
}

TEST_P(StoreContract, ResetsOneNameUnlessAProcessIsAlive) {
  EXPECT_TRUE(reset(options, false, 20s));
  CoordinationOptions longer = options;
  longer.name += "0";
  User other(longer, "other");
  other.call({.record = "kept", .document = "kept"});
  User a(options, "a");
  const std::uint64_t old_version = a.call({.record = "1", .document = "d"}).version;

  const Result<void> refused = reset(options, false, 20s);
  ASSERT_FALSE(refused);
  EXPECT_TRUE(mentions(refused.error().message, "1 process is alive"));
  EXPECT_EQ(a.call().document, "d");

  EXPECT_TRUE(reset(options, true, 20s));
  const StoreReply after = a.call({.known_version = old_version, .list = true});
  EXPECT_FALSE(after.registered || after.version != 0 || !after.records.empty());
  const StoreReply again = a.call({.record = "2", .document = "d"});
  EXPECT_TRUE(again.registered && again.written && again.version != old_version);

  a->leave(true, 20s);
  EXPECT_TRUE(reset(options, false, 20s));
  EXPECT_EQ(a.records(), "");
  EXPECT_EQ(other.call().document, "kept");
}

}  // namespace
}  // namespace gyre::store
