#pragma once

#include <gtest/gtest.h>

#include <random>
#include <stdexcept>
#include <string>
#include <vector>

#include "gyre/ring.h"

namespace gyre::test {

inline std::vector<Server> equal_servers(std::size_t count, std::uint32_t capacity = 100) {
  std::vector<Server> servers;
  for (std::size_t i = 0; i < count; ++i) {
    servers.push_back(
        {"10.0." + std::to_string(i / 250) + "." + std::to_string(i % 250 + 1) + ":11211",
         capacity});
  }
  return servers;
}

inline std::vector<Server> random_servers(std::mt19937_64& random, std::size_t count,
                                          std::uint32_t capacity_max) {
  std::vector<Server> servers;
  for (std::size_t i = 0; i < count; ++i) {
    std::string address = "cache" + std::to_string(random() % 1000);
    address += "-" + std::to_string(i) + ":";
    address += std::to_string(random() % 2 == 0 ? 11211 : 1 + random() % 65535);
    servers.push_back({address, static_cast<std::uint32_t>(1 + random() % capacity_max)});
  }
  return servers;
}

inline std::string random_bytes(std::mt19937_64& random, std::size_t size) {
  std::string bytes(size, '\0');
  for (char& byte : bytes) {
    byte = static_cast<char>(random());
  }
  return bytes;
}

inline Ring ring_of(std::span<const Server> servers, const RingOptions& options = {},
                    std::span<const ServerIndex> absent = {}) {
  auto ring = Ring::build(servers, options, absent);
  if (!ring) {
    throw std::runtime_error(ring.error().message);
  }
  return *std::move(ring);
}

inline std::vector<ServerIndex> copy_of(std::span<const ServerIndex> owners) {
  return {owners.begin(), owners.end()};
}

template <typename T>
testing::AssertionResult fails_with(const Result<T>& result, std::string_view words) {
  if (result) {
    return testing::AssertionFailure() << "it succeeded";
  }
  if (result.error().message.find(words) == std::string::npos) {
    return testing::AssertionFailure() << "the message is: " << result.error().message;
  }
  return testing::AssertionSuccess();
}

}  // namespace gyre::test
