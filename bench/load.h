#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>

#include "data_set.h"
#include "figures.h"

namespace gyre::bench {

struct Shape {
  const char* name;
  std::size_t connections;
  /// Requests in flight on each connection. One goes out for each that is answered.
  std::size_t depth;
  std::size_t keys_per_get;
  std::size_t value_bytes;
};

struct Run {
  double seconds = 0;
  /// One per request, in microseconds.
  Samples latencies;
};

/// Stores every value.
void fill(std::uint16_t port, const DataSet& data);

/// Sends gets, and one set in ten, in the classic text protocol. Any reply but the right hit ends
/// the program. `on_start` runs once the connections work.
Run apply_load(std::uint16_t port, const DataSet& data, const Shape& shape, double seconds,
               const std::function<void()>& on_start);

}  // namespace gyre::bench
