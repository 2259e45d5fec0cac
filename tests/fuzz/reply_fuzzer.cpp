#include <vector>

#include "fuzz/require.h"
#include "protocol/server_replies.h"

namespace gyre::fuzz {
namespace {

using Kind = protocol::ParsedReply::Kind;

void check_reply(std::string_view input, protocol::Expected expected) {
  Reply reply;
  const protocol::ParsedReply parsed = protocol::parse_reply(input, expected, reply);
  if (parsed.kind == Kind::incomplete) {
    require(parsed.size > input.size(), "it waits for more than it has");
  }
  if (parsed.kind != Kind::reply) {
    return;
  }
  require(parsed.size >= 4 && parsed.size <= input.size() && reply.value.size() < parsed.size,
          "a reply lies within the input");
  ServerFacts facts;
  protocol::read_facts(reply.value, facts);
  require(!protocol::is_supported(facts.version) || !facts.version.empty(),
          "a server without a version is refused");

  for (const std::size_t size : {parsed.size / 2, parsed.size - 1}) {
    // A copy, so that ASan sees a read past its end.
    const std::vector<char> start(input.begin(), input.begin() + size);
    const protocol::ParsedReply early =
        protocol::parse_reply({start.data(), size}, expected, reply);
    require(early.kind == Kind::incomplete && early.size <= parsed.size,
            "the start of a reply is waited for, and no longer than it takes");
  }
}

}  // namespace
}  // namespace gyre::fuzz

extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  using gyre::Verb;
  for (const Verb verb : {Verb::get, Verb::store, Verb::remove, Verb::arithmetic, Verb::noop,
                          Verb::flush, Verb::stats}) {
    gyre::fuzz::check_reply({data, size}, {verb, false});
    gyre::fuzz::check_reply({data, size}, {verb, true});
  }
  return 0;
}
