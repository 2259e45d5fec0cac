#include "protocol/classic_lines.h"

#include <algorithm>
#include <array>
#include <limits>

namespace gyre::protocol {
namespace {

using Action = ClientCommand::Action;
using Dialect = Manner::Dialect;

/// The words after a command's name. One more than any command takes are kept.
struct Arguments {
  explicit Arguments(Words words) {
    while (count < items.size() && !(items[count] = words.next()).empty()) {
      ++count;
    }
  }

  std::string_view operator[](std::size_t index) const { return items[index]; }
  [[nodiscard]] bool ends_in_noreply() const { return count > 0 && items[count - 1] == "noreply"; }

  /// Whether there are this many, or one more. If so, starts a request.
  bool begin(std::size_t least, Verb verb, Dialect dialect, ClientCommand& parsed) const {
    if (count != least && count != least + 1) {
      refuse(parsed, unknown_command);
      return false;
    }
    parsed.action = Action::request;
    parsed.command.verb = verb;
    parsed.command.key = items[0];
    parsed.manner.dialect = dialect;
    parsed.manner.quiet = ends_in_noreply();
    if (!is_valid_key(items[0])) {
      refuse(parsed, bad_format);
    }
    return true;
  }

  std::array<std::string_view, 7> items;
  std::size_t count = 0;
};

std::optional<std::size_t> parse_store(Mode mode, bool cas, const Arguments& arguments,
                                       ClientCommand& parsed) {
  if (!arguments.begin(cas ? 5 : 4, Verb::store, Dialect::store, parsed)) {
    return std::nullopt;
  }
  Command& command = parsed.command;
  command.mode = mode;
  const std::optional<std::int32_t> expiry = parse_expiry(arguments[2]);
  const std::optional<std::size_t> size = parse_value_size(arguments[3]);
  if (!parse_into(command.flags, arguments[1]) || !expiry || !size ||
      (cas && !(command.compare = parse_number<std::uint64_t>(arguments[4])))) {
    refuse(parsed, bad_format);
  } else if (*expiry != 0) {
    command.ttl = expiry;
  }
  return size;
}

void parse_delete(const Arguments& arguments, ClientCommand& parsed) {
  if (!arguments.begin(arguments.count == 3 ? 2 : 1, Verb::remove, Dialect::remove, parsed)) {
    return;
  }
  parsed.manner.quiet = parsed.manner.quiet && arguments.count > 1;
  // Old clients send a hold time of 0.
  const std::size_t known = 1 + (arguments[1] == "0" ? 1U : 0U) + (parsed.manner.quiet ? 1U : 0U);
  if (arguments.count != known) {
    refuse(parsed, "CLIENT_ERROR bad command line format.  Usage: delete <key> [noreply]\r\n");
  }
}

void parse_arithmetic(Mode mode, const Arguments& arguments, ClientCommand& parsed) {
  if (arguments.begin(2, Verb::arithmetic, Dialect::arithmetic, parsed) &&
      parsed.action == Action::request) {
    parsed.command.mode = mode;
    if (!parse_into(parsed.command.delta, arguments[1])) {
      refuse(parsed, "CLIENT_ERROR invalid numeric delta argument\r\n");
    }
  }
}

void parse_touch(const Arguments& arguments, ClientCommand& parsed) {
  if (arguments.begin(2, Verb::get, Dialect::touch, parsed) && parsed.action == Action::request &&
      !(parsed.command.ttl = parse_expiry(arguments[1]))) {
    refuse(parsed, bad_exptime);
  }
}

void parse_flush(const Arguments& arguments, ClientCommand& parsed) {
  if (arguments.count > 2) {
    refuse(parsed, unknown_command);
    return;
  }
  parsed.action = Action::request;
  parsed.command.verb = Verb::flush;
  parsed.manner.dialect = Dialect::flush;
  parsed.manner.quiet = arguments.ends_in_noreply();
  if (arguments.count > (parsed.manner.quiet ? 1U : 0U) &&
      !(parsed.command.ttl = parse_expiry(arguments[0]))) {
    refuse(parsed, bad_exptime);
  }
}

void parse_verbosity(const Arguments& arguments, ClientCommand& parsed) {
  if (arguments.count != 1 && arguments.count != 2) {
    refuse(parsed, unknown_command);
    return;
  }
  parsed.manner.quiet = arguments.ends_in_noreply();
  parsed.action = Action::answer;
  parsed.text = "OK\r\n";
  if (!parse_number<std::uint32_t>(arguments[0])) {
    refuse(parsed, bad_format);
  }
}

std::optional<Mode> store_mode(std::string_view name) {
  constexpr std::array<std::string_view, 5> names{"set", "add", "replace", "append", "prepend"};
  const auto* const found = std::find(names.begin(), names.end(), name);
  return found == names.end() ? std::nullopt : std::optional(Mode(found - names.begin()));
}

}  // namespace

std::optional<std::int32_t> parse_expiry(std::string_view word) {
  const std::optional<std::int64_t> seconds = parse_number<std::int64_t>(word);
  if (!seconds) {
    return std::nullopt;
  }
  return std::max(static_cast<std::int32_t>(*seconds), -1);
}

std::optional<std::size_t> parse_value_size(std::string_view word) {
  const std::optional<std::int32_t> size = parse_number<std::int32_t>(word);
  if (!size || *size < 0 || *size > std::numeric_limits<std::int32_t>::max() - 2) {
    return std::nullopt;
  }
  return static_cast<std::size_t>(*size);
}

std::optional<std::size_t> parse_classic_line(std::string_view name, Words words,
                                              ClientCommand& parsed) {
  const std::string_view rest = words.rest();
  const Arguments arguments(words);
  if (const std::optional<Mode> mode = store_mode(name); mode || name == "cas") {
    return parse_store(mode.value_or(Mode::set), !mode, arguments, parsed);
  }
  if (name == "delete") {
    parse_delete(arguments, parsed);
  } else if (name == "incr" || name == "decr") {
    parse_arithmetic(name == "incr" ? Mode::increment : Mode::decrement, arguments, parsed);
  } else if (name == "touch") {
    parse_touch(arguments, parsed);
  } else if (name == "flush_all") {
    parse_flush(arguments, parsed);
  } else if (name == "verbosity") {
    parse_verbosity(arguments, parsed);
  } else if (name == "version") {
    parsed.action = Action::version;
  } else if (name == "stats") {
    parsed.action = Action::stats;
    parsed.text = arguments[0];
  } else if (name == "quit") {
    parsed.action = Action::quit;
  } else if (rest.find(" HTTP/") != std::string_view::npos) {
    // A web page can make a browser send one, with commands in its body.
    parsed.action = Action::close;
  } else {
    refuse(parsed, unknown_command);
  }
  return std::nullopt;
}

}  // namespace gyre::protocol
