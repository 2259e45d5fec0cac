#include "gyre/server.h"

#include <algorithm>
#include <charconv>

#include "placement/text.h"

namespace gyre {
namespace {

constexpr std::size_t host_bytes_max = 253;
constexpr std::size_t socket_path_bytes_max = 107;

bool is_host_character(char c) {
  return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9') || c == '.' ||
         c == '-' || c == '_';
}

bool is_ipv6(std::string_view host) {
  const std::size_t percent = host.find('%');
  const std::string_view digits = host.substr(0, percent);
  const std::string_view zone = percent == std::string_view::npos ? "0" : host.substr(percent + 1);
  const auto colons = std::count(digits.begin(), digits.end(), ':');
  return colons >= 2 && colons <= 8 && digits.find("::") == digits.rfind("::") &&
         digits.find_first_not_of("0123456789abcdefABCDEF:.") == std::string_view::npos &&
         !zone.empty() && std::all_of(zone.begin(), zone.end(), is_host_character);
}

}  // namespace

Result<Address> parse_address(std::string_view text, PortZero zero) {
  const auto refuse = [&](const std::string& cause) {
    return Error{Errc::invalid_argument, "address " + quote(text) + " " + cause};
  };
  if (text.empty()) {
    return Error{Errc::invalid_argument, "the address is empty; write host:port"};
  }
  if (text.starts_with('/') || text.starts_with("./") || text.starts_with("../")) {
    if (text.size() > socket_path_bytes_max) {
      return refuse("is longer than the 107 bytes that a socket path can be; use a shorter path");
    }
    if (printable(text) != text || text.find(replacement_character) != std::string_view::npos) {
      return refuse("holds a control character or is not UTF-8; retype it");
    }
    return Address{.path = std::string(text)};
  }
  if (text.find("://") != std::string_view::npos) {
    return refuse("is a URL; write only host:port, or the path of a socket");
  }

  const std::size_t colon = text.rfind(':');
  if (colon == std::string_view::npos || colon + 1 == text.size() || text.ends_with(']')) {
    return refuse("has no port; write host:port, such as 10.0.0.1:11211");
  }
  std::string_view host = text.substr(0, colon);
  if (host.starts_with('[') && host.ends_with(']')) {
    host = host.substr(1, host.size() - 2);
    if (!is_ipv6(host)) {
      return refuse("has no IPv6 address between its brackets; write it like [::1]:11211");
    }
  } else if (host.empty()) {
    return refuse("has no host; write host:port, such as 127.0.0.1:11211");
  } else if (host.find(':') != std::string_view::npos) {
    return refuse("has too many colons; write host:port, or for IPv6 [::1]:11211");
  } else if (!std::all_of(host.begin(), host.end(), is_host_character)) {
    return refuse("has a bad host; use only ASCII letters, digits, '.', '-' and '_'");
  }
  if (host.size() > host_bytes_max) {
    return refuse("has a host longer than 253 bytes; use a shorter name");
  }

  const std::string_view digits = text.substr(colon + 1);
  std::uint16_t port = 0;
  const auto [end, failure] = std::from_chars(digits.data(), digits.data() + digits.size(), port);
  if (failure != std::errc{} || end != digits.data() + digits.size() ||
      (port == 0 && zero == PortZero::refused)) {
    return refuse("has a bad port; use a number from 1 to 65535");
  }
  // Addresses are hashed as text, so one port must have one spelling.
  if (digits.size() > 1 && digits[0] == '0') {
    return refuse("has a port that starts with 0; write " + std::to_string(port));
  }
  return Address{.host = std::string(host), .port = port};
}

}  // namespace gyre
