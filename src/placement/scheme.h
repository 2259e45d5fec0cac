#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "gyre/ring.h"
#include "placement/circle.h"
#include "placement/roster.h"
#include "placement/table.h"

namespace gyre::placement {

/// What tells one scheme from another.
struct Scheme {
  SchemeInfo info;
  Circle::Hash hash = Circle::Hash::word;
  /// With `Hash::word`: which, unless the options choose.
  std::string_view word_hash{};
  /// Of two equal points, the earlier wins. Null for `gyre`, which has slots instead.
  Result<std::vector<Point>> (*points)(const Roster&, const RingOptions&) = nullptr;
  Search search = Search::forward;
  /// The hash is taken modulo the total capacity.
  bool modular = false;
};

std::span<const Scheme> all_schemes() noexcept;

/// Null if there is none of that name.
const Scheme* scheme_named(std::string_view name) noexcept;

}  // namespace gyre::placement
