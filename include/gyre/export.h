#pragma once

/// Marks the public API. Everything else is hidden in the shared libraries.
#define GYRE_API __attribute__((visibility("default")))
