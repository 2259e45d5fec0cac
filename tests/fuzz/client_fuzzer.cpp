#include <algorithm>
#include <string>

#include "fuzz/require.h"
#include "protocol/client_parser.h"
#include "protocol/client_replies.h"
#include "protocol/server_commands.h"

namespace gyre::fuzz {
namespace {

using protocol::ClientCommand;
using Action = ClientCommand::Action;

void require_one_command(std::string_view encoded, const Command& command) {
  protocol::ClientParser parser;
  ClientCommand parsed;
  KeyCopy key;
  require(parser.parse(encoded, {}, parsed, key) == encoded.size() &&
              parsed.action == Action::request && parsed.command.verb == command.verb &&
              parsed.command.key == command.key && parsed.command.value == command.value &&
              parsed.command.ttl == (command.verb == Verb::flush ? std::nullopt : command.ttl) &&
              parsed.command.compare == command.compare,
          "a server is sent exactly the one command");
}

/// What a server is sent and what the client is told, with bytes arriving `chunk` at a time.
std::string transcript(std::string_view input, std::size_t chunk) {
  protocol::ClientParser parser;
  ClientCommand parsed;
  KeyCopy key;
  Buffer out;
  for (std::size_t arrived = 0; !input.empty();) {
    const std::size_t taken = parser.parse(input.substr(0, arrived), {64, 16}, parsed, key);
    require(taken <= arrived, "it takes no more than has arrived");
    if (taken == 0 && arrived == input.size()) {
      break;
    }
    arrived = taken == 0 ? std::min(arrived + chunk, input.size()) : arrived - taken;
    input.remove_prefix(taken);
    if (parsed.action == Action::request) {
      const std::size_t before = out.size();
      protocol::write_command(out, parsed.command);
      require_one_command(out.view().substr(before), parsed.command);
      // Into a new buffer, so that ASan sees a reply that outgrows the room reserved for it.
      Buffer reply;
      protocol::write_reply(reply, parsed.command, parsed.manner,
                            {Outcome::ok, true, true, true, true, false, false, false, ~0U, ~0U,
                             ~0U, INT64_MIN, UINT64_MAX, "value"});
      out.append(reply.view());
    } else if (parsed.action != Action::none) {
      out.append(parsed.text);
    }
    if (parsed.action >= Action::quit) {
      break;
    }
  }
  return std::string(out.view());
}

}  // namespace
}  // namespace gyre::fuzz

extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  using namespace gyre::fuzz;
  require(transcript({data, size}, size) == transcript({data, size}, 1 + size % 7),
          "it does not matter how the bytes are split");
  return 0;
}
