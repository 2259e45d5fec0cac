#pragma once

#include <gtest/gtest.h>

#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <string>

#include "config/load.h"

namespace gyre::config {

/// Gives a test a directory for its files.
class Scratch : public testing::Test {
 protected:
  void SetUp() override { ASSERT_NE(mkdtemp(directory_.data()), nullptr); }
  void TearDown() override { std::filesystem::remove_all(directory_); }

  [[nodiscard]] std::string path(const std::string& name) const { return directory_ + "/" + name; }

  std::string write(const std::string& name, const std::string& text) {
    std::ofstream(path(name), std::ios::binary) << text;
    return path(name);
  }

  Settings settings_of(const std::string& text, const std::string& name = "gyre.toml",
                       const Overrides& overrides = {}) {
    const auto loaded = load(write(name, text), overrides);
    EXPECT_TRUE(loaded) << loaded.error().message;
    return loaded ? loaded->settings : Settings{};
  }

  /// Expects the file to be refused at `line`, with `phrase` in the message. Returns the message.
  std::string expect_refused(const std::string& text, int line, const std::string& phrase,
                             const std::string& name = "gyre.toml") {
    const auto loaded = load(write(name, text), {});
    std::string message = loaded ? "accepted" : loaded.error().message;
    const std::string place = path(name) + (line == 0 ? "" : ":" + std::to_string(line)) + ": ";
    EXPECT_TRUE(message.starts_with(place) && message.find(phrase) != std::string::npos)
        << text << "\ngave: " << message << "\nnot line " << line << " and: " << phrase;
    return message;
  }

 private:
  std::string directory_ = testing::TempDir() + "gyre-config-XXXXXX";
};

}  // namespace gyre::config
