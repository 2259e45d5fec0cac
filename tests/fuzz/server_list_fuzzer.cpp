#include <algorithm>
#include <string>

#include "fuzz/require.h"
#include "gyre/server_list.h"

extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  using gyre::fuzz::require;
  const auto servers = gyre::parse_server_list({data, size});
  if (!servers) {
    const std::string& message = servers.error().message;
    require(message.starts_with("servers:") &&
                std::none_of(message.begin(), message.end(),
                             [](unsigned char letter) { return letter < ' '; }),
            "an error is one printable line that names the file");
    return 0;
  }
  std::string clean;
  for (const gyre::Server& server : *servers) {
    require(gyre::parse_address(server.address).ok(), "every address is valid");
    clean += server.address + ' ' + std::to_string(server.capacity) + ' ' + server.name + '\n';
  }
  const auto again = gyre::parse_server_list(clean);
  require(again && *again == *servers, "a list that is written out cleanly reads the same");
  return 0;
}
