// What the fragments in docs/library.md take for granted.
#pragma once

#include <gyre/cache.h>

#include <coroutine>
#include <exception>
#include <iostream>

/// Its destructor finishes the asynchronous calls that a fragment starts.
inline gyre::Cache cache =
    gyre::Cache::create({.clusters = {{.name = "a", .servers = {{"127.0.0.1:11211"}}}}}).value();

struct Coroutine {
  struct promise_type {
    Coroutine get_return_object() { return {}; }
    std::suspend_never initial_suspend() { return {}; }
    std::suspend_never final_suspend() noexcept { return {}; }
    void return_void() {}
    void unhandled_exception() { std::terminate(); }
  };
};
