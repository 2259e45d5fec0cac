#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "routing/batch.h"

namespace gyre::routing {

/// The digests of the values that the batch's commands were applied to, as far as their replies and
/// the item that they left tell. A read that is sent just before a command can miss that value,
/// since memcached may serve another connection between the two.
[[nodiscard]] std::vector<std::uint64_t> earlier_values(std::span<const Batch::Step> steps,
                                                        const Reply& left);

}  // namespace gyre::routing
