#include "config/secret.h"

#include <algorithm>
#include <cstdlib>

#include "placement/text.h"

namespace gyre::config {
namespace {

Result<std::string> one_secret_line(std::string text, const std::string& origin) {
  text.erase(text.find_last_not_of("\r\n") + 1);
  if (text.empty()) {
    return Error{Errc::invalid_argument, origin + " is empty; put the secret in it"};
  }
  if (text.size() > 1024 || text.find_first_of(std::string_view("\r\n\0", 3)) != text.npos) {
    return Error{Errc::invalid_argument,
                 origin + " must hold only the secret, as one line of at most 1,024 bytes"};
  }
  return text;
}

}  // namespace

Result<std::string> secret_from_file(const std::string& path, Sources& sources) {
  const auto text = sources.read(path, Sources::Kind::secret);
  if (text && text->find(replacement_character) != std::string::npos) {
    return Error{Errc::invalid_argument, path + " is in an unknown encoding; save it as UTF-8"};
  }
  return text ? one_secret_line(*text, path) : text;
}

Result<std::string> secret_from_environment(const std::string& variable) {
  const char* text = std::getenv(variable.c_str());
  if (text == nullptr) {
    return Error{Errc::invalid_argument, "$" + variable + " is not set; export it"};
  }
  return one_secret_line(text, "$" + variable);
}

Result<void> check_token(const std::string& token) {
  if (token.size() < 8 ||
      !std::all_of(token.begin(), token.end(), [](char c) { return c > ' ' && c <= '~'; })) {
    return Error{Errc::invalid_argument,
                 "the admin token must be at least 8 ASCII characters without spaces; "
                 "openssl rand -hex 16 makes one"};
  }
  return {};
}

}  // namespace gyre::config
