#include "protocol/pipeline.h"

#include <gtest/gtest.h>

#include <string>

namespace gyre::protocol {
namespace {

class Pipelining : public ::testing::Test {
 protected:
  /// Each letter is a key.
  void get(std::string_view keys) {
    for (const char& key : keys) {
      pipeline.add({.asks = ask::value, .key = {&key, 1}}, out);
    }
  }

  /// Each value, or - for a miss, with the bytes arriving one at a time.
  std::string replies_in(std::string_view input) {
    using Kind = ParsedReply::Kind;
    std::string found;
    Reply reply;
    for (std::size_t arrived = 0; !pipeline.idle() && arrived <= input.size();) {
      const ParsedReply parsed = pipeline.read(input.substr(0, arrived), reply);
      if (parsed.kind == Kind::incomplete) {
        ++arrived;
        continue;
      }
      if (parsed.kind == Kind::garbage || parsed.kind == Kind::broken) {
        return found + "dropped";
      }
      if (parsed.kind == Kind::reply) {
        found += (reply.ok() ? std::string(reply.value) : "-") + ",";
      }
      input.remove_prefix(parsed.size);
      arrived -= parsed.size;
    }
    return found + (pipeline.idle() && input.empty() ? "" : "...");
  }

  Pipeline pipeline;
  Buffer out;
};

TEST_F(Pipelining, OnlyALongRunOfPlainReadsBecomesOneCommand) {
  get("ab");
  pipeline.add({.verb = Verb::remove, .key = "a"}, out);
  get("abca");
  pipeline.seal(out);
  pipeline.add({.asks = ask::value | ask::lease, .key = "d"}, out);
  get("e");
  pipeline.seal(out);
  EXPECT_EQ(out.view(),
            "mg a v c f\r\nmg b v c f\r\nmd a\r\ngets a b c a\r\nmg d v c f\r\nmg e v c f\r\n");
}

TEST_F(Pipelining, CommandsThatMustKeepALeaseOrAnItemAreClassic) {
  pipeline.add({.asks = ask::keep_lease, .key = "a", .ttl = 5}, out);
  pipeline.add({.asks = ask::value | ask::keep_lease, .key = "b"}, out);
  pipeline.add({Verb::store, Mode::add, ask::keep_item, 7, "c", "x", 9}, out);
  pipeline.add({.verb = Verb::store, .asks = ask::keep_item, .key = "d", .compare = 3}, out);
  pipeline.add({.verb = Verb::store, .mode = Mode::add, .asks = ask::keep_item, .key = " "}, out);
  EXPECT_EQ(
      out.view(),
      "gats 5 a\r\ngets b\r\nadd c 7 9 1\r\nx\r\ncas d 0 0 0 3\r\n\r\nms IA== 0 c ME b\r\n\r\n");
  EXPECT_EQ(replies_in("VALUE a 0 1 1\r\nx\r\nEND\r\nVALUE b 0 1 2\r\ny\r\nEND\r\n"
                       "STORED\r\nEXISTS\r\nNS c0\r\n"),
            ",y,,-,-,");
}

TEST_F(Pipelining, TheKeysThatAListLeavesOutAreMisses) {
  get("abcbd");
  pipeline.seal(out);
  get("efgh");
  pipeline.seal(out);
  get("i");
  pipeline.seal(out);
  EXPECT_EQ(replies_in("VALUE b 0 5 1\r\nEND\r\n\r\nVALUE b 0 0 2\r\n\r\nEND\r\n"
                       "END\r\nVA 1 c3 f0\r\ni\r\n"),
            "-,END\r\n,-,,-,-,-,-,-,i,");
}

TEST_F(Pipelining, AnythingElseInAListIsNotBelieved) {
  for (const char* input :
       {"VALUE z 0 1 1\r\nx\r\n", "VALUE ab 0 1 1\r\nx\r\n", "VALUE a 0 1\r\nx\r\n", "EN\r\n",
        "VALUE a 0 1 1\r\nxx\r\n", "VALUE  0 1 1\r\nx\r\n", "SERVER_ERROR busy\r\n"}) {
    pipeline = {};
    get("abcd");
    pipeline.seal(out);
    EXPECT_EQ(replies_in(input), "dropped") << input;
  }
}

TEST_F(Pipelining, CommandsThatDidNotLeaveWholeAreWithdrawn) {
  get("abcd");
  pipeline.seal(out);
  get("efgh");
  pipeline.seal(out);
  get("ij");
  EXPECT_EQ(pipeline.withdraw_beyond(out.size() - 1), 6U);
  EXPECT_EQ(replies_in("END\r\n"), "-,-,-,-,");
}

}  // namespace
}  // namespace gyre::protocol
