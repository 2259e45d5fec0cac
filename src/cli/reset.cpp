#include <fmt/core.h>

#include "cli/commands.h"
#include "cli/output.h"
#include "config/load.h"
#include "placement/text.h"
#include "store/store.h"

namespace gyre::cli {

int run_reset(const ResetArguments& arguments) {
  const auto loaded = config::load(arguments.config, {.purpose = config::Purpose::client});
  const auto pool = loaded ? config::find_pool(*loaded, arguments.pool) : loaded.error();
  if (!pool) {
    return print_error(pool.error());
  }
  const auto& options = (*pool)->cache.coordination;
  if (!options) {
    return print_error(
        {Errc::invalid_argument,
         fmt::format("pool {} of {} has no [coordination], so there is no store to reset",
                     (*pool)->name, arguments.config)});
  }
  if (const auto done = store::reset(*options, arguments.force, std::chrono::seconds(10)); !done) {
    const bool in_use = done.error().message.find(" alive under ") != std::string::npos;
    return print_error(
        {done.error().code,
         done.error().message + (in_use ? "; stop them first, or add --force" : "")});
  }
  return print_result(
      printable(fmt::format("removed {} from {}", options->name, store::describe(*options))) +
      "\n");
}

}  // namespace gyre::cli
