#pragma once

#include <gtest/gtest.h>

#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <memory>
#include <string>
#include <vector>

#include "ketama.h"

namespace gyre::test {

using Continuum = std::unique_ptr<continuum, decltype(&ketama_smoke)>;

/// Gives a test a server file and a directory of its own in place of /dev/shm.
class Scratch : public testing::Test {
 protected:
  void SetUp() override {
    directory_ = testing::TempDir() + "gyre-compat-XXXXXX";
    ASSERT_NE(mkdtemp(directory_.data()), nullptr);
    path_ = directory_ + "/ketama.servers";
    shared_ = directory_ + "/shm";
    std::filesystem::create_directory(shared_);
    setenv("GYRE_SHM_DIR", shared_.c_str(), 1);
  }

  void TearDown() override { std::filesystem::remove_all(directory_); }

  /// Replaces the file in one step. The comment keeps tests of one process from sharing a ring.
  void save(const std::string& text) const {
    std::ofstream(path_ + ".new") << text << "\n# " << directory_;
    std::filesystem::rename(path_ + ".new", path_);
  }

  Continuum roll() {
    ketama_continuum rolled = nullptr;
    ketama_roll(&rolled, path_.data());
    return {rolled, ketama_smoke};
  }

  [[nodiscard]] std::vector<std::filesystem::path> segments() const {
    return {std::filesystem::directory_iterator(shared_), std::filesystem::directory_iterator()};
  }

  std::string directory_;
  std::string path_;
  std::string shared_;
};

inline std::string owner_in(const Continuum& ring, std::string key = "key") {
  return ring ? ketama_get_server(key.data(), ring.get())->ip : ketama_error();
}

/// `count` servers whose addresses start with `letter`.
inline std::string fleet_text(char letter, int count) {
  std::string text;
  for (int i = 0; i < count; ++i) {
    text += letter + std::to_string(i) + ":11211\t100\n";
  }
  return text;
}

}  // namespace gyre::test
