#include <fcntl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <functional>
#include <span>
#include <thread>

#include "compat/scratch.h"

namespace gyre::test {
namespace {

namespace fs = std::filesystem;
using Sharing = Scratch;

pid_t start_child(const std::function<bool()>& work) {
  std::fflush(nullptr);
  const pid_t child = fork();
  if (child == 0) {
    _exit(work() ? 0 : 1);
  }
  return child;
}

int wait_status(pid_t child, int options = 0) {
  int status = -1;
  EXPECT_EQ(waitpid(child, &status, options), child);
  return status;
}

/// The line of /proc/self/maps that holds a continuum's points.
std::string mapping_of(const Continuum& ring) {
  std::ifstream maps("/proc/self/maps");
  const auto address = reinterpret_cast<std::uintptr_t>(ring->array);
  for (std::string line; std::getline(maps, line);) {
    std::size_t dash = 0;
    if (std::stoull(line, &dash, 16) <= address &&
        address < std::stoull(line.substr(dash + 1), nullptr, 16)) {
      return line;
    }
  }
  return {};
}

bool is_shared(const Continuum& ring) {
  return mapping_of(ring).find("gyre-ketama") != std::string::npos;
}

std::ptrdiff_t open_descriptors() {
  return std::distance(fs::directory_iterator("/proc/self/fd"), fs::directory_iterator());
}

/// Whether it is all of one `fleet_text` of `count` servers.
bool is_whole(const Continuum& ring, int count) {
  if (!ring || ring->numpoints != 160 * count) {
    return false;
  }
  const std::span points(static_cast<const mcs*>(ring->array), ring->numpoints);
  return std::adjacent_find(points.begin(), points.end(), [](const mcs& a, const mcs& b) {
           return a.point > b.point || a.ip[0] != b.ip[0];
         }) == points.end();
}

TEST_F(Sharing, ASecondProcessMapsWhatTheFirstBuilt) {
  save(fleet_text('a', 8));
  const pid_t first = start_child([&] { return roll() && raise(SIGSTOP) == 0; });
  ASSERT_TRUE(WIFSTOPPED(wait_status(first, WUNTRACED)));
  struct stat built {};
  EXPECT_EQ(stat(segments().at(0).c_str(), &built), 0);
  const Continuum ring = roll();
  kill(first, SIGKILL);
  wait_status(first);

  EXPECT_TRUE(is_whole(ring, 8));
  EXPECT_NE(mapping_of(ring).find(" " + std::to_string(built.st_ino) + " "), std::string::npos);
  EXPECT_EQ(built.st_mode & 0777, 0400U);
  EXPECT_EQ(segments().size(), 1U);
}

TEST_F(Sharing, FollowsAChangeThatKeepsTheFilesSizeAndTime) {
  save("a:1 1");
  const auto time = fs::last_write_time(path_);
  const Continuum old = roll();
  for (const char letter : {'b', 'c'}) {
    std::fstream(path_).put(letter);
    fs::last_write_time(path_, time);
    EXPECT_EQ(owner_in(roll()), letter + std::string(":1"));
  }
  EXPECT_EQ(owner_in(old), "a:1");
}

TEST_F(Sharing, TenThousandRollsLeakNothing) {
  const auto descriptors = open_descriptors();
  for (int i = 0; i < 10000; ++i) {
    if (i % 100 == 0) {
      save(fleet_text('a', 1) + "# " + std::to_string(i));
    }
    ASSERT_TRUE(roll());
  }
  EXPECT_EQ(open_descriptors(), descriptors);
  EXPECT_EQ(segments().size(), 1U);
  std::ifstream maps("/proc/self/maps");
  int mapped = 0;
  for (std::string line; std::getline(maps, line);) {
    mapped += line.find(shared_) != std::string::npos ? 1 : 0;
  }
  EXPECT_EQ(mapped, 1);
}

TEST_F(Sharing, TheLastProcessToExitRemovesTheSegment) {
  const auto roll_and_exit = [&]() -> bool {
    const bool rolled = roll() != nullptr;
    std::exit(rolled ? 0 : 1);
  };
  save(fleet_text('a', 2));
  EXPECT_EQ(wait_status(start_child(roll_and_exit)), 0);
  EXPECT_TRUE(segments().empty());

  const Continuum held = roll();
  EXPECT_EQ(wait_status(start_child(roll_and_exit)), 0);
  EXPECT_EQ(segments().size(), 1U);
}

TEST_F(Sharing, AKilledWriterLeavesNothingStuckOrBehind) {
  for (int round = 0; round < 10; ++round) {
    save(fleet_text('a', 300) + "# " + std::to_string(round));
    const auto before = segments();
    const pid_t writer = start_child([&] { return roll() && pause() == 0; });
    // Its draft is the first file to appear, so it usually dies with that half written.
    while (segments() == before && waitpid(writer, nullptr, WNOHANG) == 0) {
    }
    kill(writer, SIGKILL);
    wait_status(writer);
    const Continuum ring = roll();
    ASSERT_TRUE(is_whole(ring, 300));
    ASSERT_TRUE(is_shared(ring));
  }
  save("a:1 1");
  ASSERT_TRUE(roll());
  EXPECT_EQ(segments().size(), 1U);
}

TEST_F(Sharing, ReadersSeeOnlyWholeRingsWhileTheFileChanges) {
  save(fleet_text('a', 10));
  const auto read_until_z = [&] {
    for (Continuum ring = roll(); is_whole(ring, 10); ring = roll()) {
      if (owner_in(ring)[0] == 'z') {
        return true;
      }
    }
    return false;
  };
  const pid_t readers[] = {start_child(read_until_z), start_child(read_until_z)};
  {
    const std::jthread one([&] { EXPECT_TRUE(read_until_z()); });
    const std::jthread two([&] { EXPECT_TRUE(read_until_z()); });
    for (int i = 0; i < 100; ++i) {
      save(fleet_text(static_cast<char>('a' + i % 5), 10));
      EXPECT_TRUE(is_whole(roll(), 10));
    }
    save(fleet_text('z', 10));
  }
  for (const pid_t reader : readers) {
    EXPECT_EQ(wait_status(reader), 0);
  }
}

TEST_F(Sharing, NeverMapsAFileThatSomeoneElseCouldHaveWritten) {
  const auto left_by_a_child = [&](const std::string& text) {
    save(text);
    EXPECT_EQ(wait_status(start_child([&] { return roll() != nullptr; })), 0);
    return segments().at(0);
  };
  const fs::path other_ring = directory_ + "/other";
  fs::rename(left_by_a_child("planted:1 1"), other_ring);
  const fs::path name = left_by_a_child("real:1 1");
  const fs::path genuine = directory_ + "/genuine";
  fs::rename(name, genuine);

  std::vector<std::function<void()>> plants{[&] { fs::copy_file(other_ring, name); },
                                            [&] { fs::create_symlink(genuine, name); },
                                            [&] { mkfifo(name.c_str(), 0400); },
                                            [&] {
                                              fs::copy_file(genuine, name);
                                              chmod(name.c_str(), 0666);
                                            },
                                            [&] {
                                              fs::copy_file(genuine, name);
                                              chmod(name.c_str(), 0600);
                                              fs::resize_file(name, 100);
                                              chmod(name.c_str(), 0400);
                                            }};
  if (geteuid() == 0) {
    plants.emplace_back([&] {
      fs::copy_file(genuine, name);
      EXPECT_EQ(chown(name.c_str(), 65534, 65534), 0);
    });
  } else {
    std::puts("not root, so a file of another user is not among the cases");
  }
  for (std::size_t i = 0; i < plants.size(); ++i) {
    plants[i]();
    // Holding it open keeps its inode number from being used again.
    const int held = open(name.c_str(), O_PATH);
    struct stat planted {};
    ASSERT_EQ(fstat(held, &planted), 0);
    const std::string inode = " " + std::to_string(planted.st_ino) + " ";
    const pid_t child = start_child([&] {
      const Continuum ring = roll();
      return owner_in(ring) == "real:1" && mapping_of(ring).find(inode) == std::string::npos;
    });
    EXPECT_EQ(wait_status(child), 0) << "case " << i;
    close(held);
    fs::remove(name);
  }
}

TEST_F(Sharing, UsesPrivateMemoryWhereItCannotShare) {
  save(fleet_text('a', 8));
  const std::function<void()> obstacles[] = {
      [&] { setenv("GYRE_SHM_DIR", (directory_ + "/missing").c_str(), 1); },
      [] { setenv("GYRE_SHM_DIR", "", 1); },
      [] {
        const rlimit small{1000, 1000};
        setrlimit(RLIMIT_FSIZE, &small);
      }};
  for (const auto& obstruct : obstacles) {
    const pid_t child = start_child([&] {
      obstruct();
      const Continuum ring = roll();
      return is_whole(ring, 8) && !is_shared(ring);
    });
    EXPECT_EQ(wait_status(child), 0);
  }
  EXPECT_TRUE(segments().empty());
}

}  // namespace
}  // namespace gyre::test
