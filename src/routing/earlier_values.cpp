#include "routing/earlier_values.h"

#include <charconv>
#include <optional>
#include <string>

namespace gyre::routing {
namespace {

std::optional<std::uint64_t> count_before(const Command& command, std::string_view result) {
  std::uint64_t count = 0;
  const char* const end = result.data() + result.size();
  if (result.empty() || std::from_chars(result.data(), end, count).ptr != end) {
    return std::nullopt;
  }
  if (command.mode == Mode::increment) {
    return count - command.delta;
  }
  // A decrement stops at 0, so that tells nothing.
  return count == 0 ? std::nullopt : std::optional(count + command.delta);
}

}  // namespace

std::vector<std::uint64_t> earlier_values(std::span<const Batch::Step> steps, const Reply& left) {
  std::vector<std::uint64_t> digests;
  const auto add = [&](std::string_view value) {
    digests.push_back(digest_of({.flags = left.flags, .value = value}));
  };
  std::string_view rest = left.value;
  for (auto step = steps.rbegin(); step != steps.rend(); ++step) {
    if (step->request == nullptr || !step->changed_value()) {
      continue;
    }
    const Command& command = step->request->command;
    if (command.verb == Verb::arithmetic) {
      if (const std::optional<std::uint64_t> count = count_before(command, step->reply->value)) {
        // memcached pads a number that has become shorter.
        std::string text = std::to_string(*count);
        add(text);
        text.resize(std::max(text.size(), left.value.size()), ' ');
        add(text);
      }
    } else if (command.mode == Mode::append && rest.ends_with(command.value)) {
      rest.remove_suffix(command.value.size());
      add(rest);
    } else if (command.mode == Mode::prepend && rest.starts_with(command.value)) {
      rest.remove_prefix(command.value.size());
      add(rest);
    }
  }
  return digests;
}

}  // namespace gyre::routing
