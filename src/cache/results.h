#pragma once

#include <optional>

#include "base/message.h"
#include "gyre/cache.h"

// From the engine's replies to the library's results.

namespace gyre {

class Engine;

/// Why no call may be made now, if there is a reason.
[[nodiscard]] std::optional<Error> refusal(const Engine* engine, bool blocking);
/// Why this command may not be sent, if there is a reason.
[[nodiscard]] std::optional<Error> refusal(const Engine& engine, const Command& command);

Lookup to_item(const Reply& reply);
Lookup to_item_with_token(const Reply& reply);
Result<void> to_done(const Reply& reply);
Result<bool> to_yes_or_no(const Reply& reply);
Result<CasOutcome> to_cas_outcome(const Reply& reply);
Count to_count(const Reply& reply);

}  // namespace gyre
