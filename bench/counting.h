#pragma once

#include "data_set.h"

namespace gyre::bench {

/// The CPU time of all that a router does for its metrics: counters, a histogram and hot keys.
double seconds_to_count_a_request(const DataSet& data);

}  // namespace gyre::bench
