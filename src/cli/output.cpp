#include "cli/output.h"

#include <fmt/core.h>

#include <cerrno>
#include <cstdio>
#include <system_error>

#include "placement/text.h"

namespace gyre::cli {

int print_result(std::string_view text) {
  if (std::fwrite(text.data(), 1, text.size(), stdout) == text.size() && std::fflush(stdout) == 0) {
    return exit_done;
  }
  return print_error(
      {Errc::system, "cannot write the result: " + std::generic_category().message(errno)});
}

void print_warning(std::string_view line) {
  std::fprintf(stderr, "gyre: warning: %s\n", printable(line).c_str());
}

int print_error(const Error& error) {
  std::fprintf(stderr, "gyre: %s\n", printable(error.message).c_str());
  return error.code == Errc::invalid_argument ? exit_bad_input : exit_failed;
}

std::string describe(const Unreplayed& server) {
  if (server.keys == 0 && !server.all) {
    return server.address +
           " may hold old values from before a resize or a flush, which only this process knew to "
           "ignore; flush or restart it before it is read again";
  }
  return fmt::format(
      "{} missed writes and may hold old values for {}; flush or restart it before "
      "it is read again",
      server.address,
      server.all || server.fenced
          ? "any key"
          : fmt::format("{} key{}", server.keys, server.keys == 1 ? "" : "s"));
}

}  // namespace gyre::cli
