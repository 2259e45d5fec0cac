#include "gyre/server_list.h"

#include <algorithm>
#include <charconv>
#include <unordered_map>

#include "placement/server_lines.h"
#include "placement/text.h"

namespace gyre {
namespace {

constexpr std::size_t name_bytes_max = 255;

Error bad_line(std::string message) { return {Errc::invalid_argument, std::move(message)}; }

/// Stops at four, which is already one too many.
std::vector<std::string_view> fields_of(std::string_view line) {
  constexpr std::string_view blanks = " \t\n\v\f";
  line = line.substr(0, line.find('#'));
  std::vector<std::string_view> fields;
  std::size_t start = line.find_first_not_of(blanks);
  while (start != std::string_view::npos && fields.size() < 4) {
    const std::size_t end = line.find_first_of(blanks, start);
    fields.push_back(line.substr(start, end - start));
    start = line.find_first_not_of(blanks, end);
  }
  return fields;
}

/// Where the colon of an `ADDRESS:CAPACITY` is, if the field has that form.
std::size_t capacity_colon(std::string_view field) {
  const std::size_t colon = field.rfind(':');
  if (colon == std::string_view::npos) {
    return colon;
  }
  const auto address = parse_address(field.substr(0, colon), PortZero::allowed);
  const bool numeric = field.find_first_not_of("0123456789", colon + 1) == std::string_view::npos;
  if (address) {
    return address->path.empty() || numeric ? colon : std::string_view::npos;
  }
  // With a bad port it is still that form, and the error should be about the port.
  return std::count(field.begin(), field.end(), ':') == 2 && !field.starts_with('[') &&
                 field.find("::") == std::string_view::npos && numeric
             ? colon
             : std::string_view::npos;
}

/// "ADDRESS<tab>1 200" is more likely a capacity with its digits grouped than one with a name. The
/// fields point into one line.
bool groups_digits(const std::vector<std::string_view>& fields) {
  const auto is_number = [](std::string_view field) {
    return field.find_first_not_of("0123456789") == std::string_view::npos;
  };
  return fields.size() == 3 && fields[1].size() <= 3 && fields[2].size() == 3 &&
         is_number(fields[1]) && is_number(fields[2]) && *(fields[1].data() - 1) == '\t' &&
         std::string_view(fields[1].data() + fields[1].size(), fields[2].data()) == " ";
}

Result<Server> server_from(std::vector<std::string_view> fields) {
  if (const std::size_t colon = capacity_colon(fields[0]); colon != std::string_view::npos) {
    const std::string_view both = fields[0];
    fields[0] = both.substr(0, colon);
    if (capacity_colon(fields[0]) != std::string_view::npos) {
      return bad_line("too many colons in " + quote(both) + "; a socket's path takes no port");
    }
    fields.insert(fields.begin() + 1, both.substr(colon + 1));
  }
  if (const auto address = parse_address(fields[0]); !address) {
    return address.error();
  }
  Server server{.address = std::string(fields[0])};
  if (fields.size() > 1) {
    const char* const last = fields[1].data() + fields[1].size();
    const auto [end, failure] = std::from_chars(fields[1].data(), last, server.capacity);
    if (failure != std::errc{} || end != last) {
      return bad_line("bad capacity " + quote(fields[1]) +
                      "; a weight is a whole number from 0 to 4294967295, such as 100");
    }
  }
  if (fields.size() > 3) {
    return bad_line("unexpected " + quote(fields[3]) +
                    "; write ADDRESS [CAPACITY [NAME]], and start a comment with #");
  }
  if (groups_digits(fields)) {
    const std::string both = std::string(fields[1]).append(" ").append(fields[2]);
    return bad_line(quote(both) +
                    " could be one number, or a capacity and a name; remove the space, or make "
                    "it a tab");
  }
  if (fields.size() > 2) {
    server.name = fields[2];
    if (server.name.size() > name_bytes_max) {
      return bad_line("name " + quote(server.name) + " is longer than 255 bytes; shorten it");
    }
    // Guessing at the encoding would hash other bytes, and so move the server's keys.
    if (printable(server.name) != server.name ||
        server.name.find(replacement_character) != std::string::npos) {
      return bad_line("name " + quote(server.name) +
                      " holds a control character or is not UTF-8; save the file as UTF-8");
    }
  }
  return server;
}

/// Host names that differ only in case are one machine.
std::string folded_address(const std::string& address) {
  return address.find('/') == std::string::npos ? lower_case(address) : address;
}

}  // namespace

Result<std::vector<Server>> parse_server_lines(std::string_view text, std::string_view source,
                                               ServerCheck check) {
  std::vector<Server> servers;
  std::unordered_map<std::string, std::size_t> address_lines;
  std::unordered_map<std::string, std::size_t> name_lines;
  for (std::size_t line = 1; !text.empty(); ++line) {
    const auto refuse = [&](const std::string& cause) {
      return bad_line(printable(source) + ":" + std::to_string(line) + ": " + cause);
    };
    const std::size_t length = std::min(text.find('\n'), text.size() - 1) + 1;
    auto fields = fields_of(text.substr(0, length));
    text.remove_prefix(length);
    if (fields.empty()) {
      continue;
    }
    auto server = server_from(std::move(fields));
    if (!server) {
      return refuse(server.error().message);
    }
    if (const auto checked = check != nullptr ? check(*server) : Result<void>(); !checked) {
      return refuse(checked.error().message);
    }
    if (const auto [at, is_new] = address_lines.emplace(folded_address(server->address), line);
        !is_new) {
      return refuse("duplicate server " + quote(server->address) + ", already on line " +
                    std::to_string(at->second) + "; list it once, with a larger capacity");
    }
    if (const auto [at, is_new] = name_lines.emplace(server->identity(), line); !is_new) {
      return refuse("duplicate name " + quote(server->identity()) + ", already on line " +
                    std::to_string(at->second) + "; give each server its own");
    }
    if (servers.size() == servers_max) {
      return refuse("more servers than the limit of " + std::to_string(servers_max) +
                    "; split them into clusters");
    }
    servers.push_back(*std::move(server));
  }
  if (servers.empty()) {
    return bad_line(printable(source) + ": no servers; add a line such as '10.0.0.1:11211 100'");
  }
  return servers;
}

Result<Server> parse_server_line(std::string_view line) {
  const std::string text = clean_text(line);
  if (const std::size_t end = text.find('\n');
      end != std::string::npos && text.find_first_not_of(" \t\n", end) != std::string::npos) {
    return bad_line("server " + quote(line) + " has several lines; give one server at a time");
  }
  auto fields = fields_of(text);
  if (fields.empty()) {
    return bad_line("the server is empty; write ADDRESS [CAPACITY [NAME]]");
  }
  return server_from(std::move(fields));
}

Result<std::vector<Server>> parse_server_list(std::string_view text, std::string_view source) {
  return parse_server_lines(clean_text(text), source);
}

Result<std::vector<Server>> read_server_file(const std::string& path) {
  const auto text = read_text_file(path);
  if (!text) {
    return text.error();
  }
  return parse_server_lines(*text, path);
}

}  // namespace gyre
