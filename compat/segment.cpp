#include "segment.h"

#include <dirent.h>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <string_view>
#include <tuple>

#include "placement/xxh.h"

namespace gyre::compat {
namespace {

constexpr mode_t segment_mode = 0400;

/// Starts each file. It covers the name too, so one segment cannot pass for another.
using Seal = XXH128_hash_t;

Seal seal_of(std::string_view path, std::span<const std::byte> bytes) {
  const std::string_view name = path.substr(path.rfind('/'));
  return XXH3_128bits_withSeed(bytes.data(), bytes.size(), XXH3_64bits(name.data(), name.size()));
}

class Descriptor {
 public:
  explicit Descriptor(int fd) : fd_(fd) {}
  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;
  ~Descriptor() {
    if (fd_ >= 0) {
      close(fd_);
    }
  }
  [[nodiscard]] int get() const { return fd_; }

 private:
  int fd_;
};

/// Anyone can put anything under our names, so this neither follows a link nor waits on a pipe.
Descriptor open_segment(const std::string& path) {
  return Descriptor(open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY));
}

bool is_own_file(const Descriptor& file, struct stat& status) {
  return file.get() >= 0 && fstat(file.get(), &status) == 0 && S_ISREG(status.st_mode) &&
         status.st_uid == geteuid();
}

void remove_if_unused(const std::string& path) {
  const Descriptor file = open_segment(path);
  struct stat status {};
  if (is_own_file(file, status) && flock(file.get(), LOCK_EX | LOCK_NB) == 0) {
    unlink(path.c_str());
  }
}

struct DirectoryCloser {
  void operator()(DIR* directory) const { closedir(directory); }
};

/// Clears up after processes that were killed.
void sweep(const std::string& directory, const std::string& prefix) {
  const std::unique_ptr<DIR, DirectoryCloser> entries(opendir(directory.c_str()));
  while (const dirent* entry = entries ? readdir(entries.get()) : nullptr) {
    if (std::string_view(entry->d_name).starts_with(prefix)) {
      remove_if_unused(directory + "/" + entry->d_name);
    }
  }
}

/// Unlike a store to a mapping, a write to a full file system fails without a signal.
bool write_all(const Descriptor& file, std::span<const std::byte> bytes) {
  while (!bytes.empty()) {
    const ssize_t written = write(file.get(), bytes.data(), bytes.size());
    if (written <= 0) {
      return false;
    }
    bytes = bytes.subspan(written);
  }
  return true;
}

}  // namespace

Result<std::shared_ptr<const Segment>> Segment::obtain(const std::string& key, const Build& build) {
  const char* const chosen = secure_getenv("GYRE_SHM_DIR");
  const std::string directory = chosen != nullptr ? chosen : "/dev/shm";
  const std::string prefix = "gyre-ketama-" + std::to_string(geteuid()) + "-";
  const std::string path = directory + "/" + prefix + key;
  const bool sharing = !directory.empty();

  auto segment = std::make_shared<Segment>();
  if (!sharing || !segment->attach(path)) {
    auto built = build();
    if (!built) {
      return built.error();
    }
    if (sharing) {
      sweep(directory, prefix);
    }
    if (!sharing || !segment->publish(path, *built)) {
      segment->private_ = *std::move(built);
      segment->bytes_ = segment->private_;
    }
  }
  return std::shared_ptr<const Segment>(std::move(segment));
}

Segment::~Segment() {
  if (!mapping_.empty()) {
    munmap(mapping_.data(), mapping_.size());
    remove_if_unused(path_);
  }
}

bool Segment::attach(const std::string& path) {
  path_ = path;
  const Descriptor file = open_segment(path);
  struct stat status {};
  if (!is_own_file(file, status) || (status.st_mode & 0777) != segment_mode ||
      status.st_size <= static_cast<off_t>(sizeof(Seal))) {
    return false;
  }
  // The mapping keeps the lock after the descriptor is closed. Being refused it means only that
  // the name is being removed; the bytes are still good.
  flock(file.get(), LOCK_SH | LOCK_NB);
  const auto size = static_cast<std::size_t>(status.st_size);
  void* const start = mmap(nullptr, size, PROT_READ, MAP_SHARED, file.get(), 0);
  if (start == MAP_FAILED) {
    return false;
  }
  const std::span mapping(static_cast<std::byte*>(start), size);
  const Seal seal = seal_of(path, mapping.subspan(sizeof(Seal)));
  if (std::memcmp(start, &seal, sizeof seal) != 0) {
    munmap(start, size);
    return false;
  }
  mapping_ = mapping;
  bytes_ = mapping.subspan(sizeof(Seal));
  return true;
}

bool Segment::publish(const std::string& path, std::span<const std::byte> bytes) {
  // Writing beyond this limit would kill the process.
  if (rlimit limit{};
      getrlimit(RLIMIT_FSIZE, &limit) != 0 || limit.rlim_cur < sizeof(Seal) + bytes.size()) {
    return attach(path);
  }
  std::string draft = path + ".XXXXXX";
  const Descriptor file(mkostemp(draft.data(), O_CLOEXEC));
  if (file.get() < 0) {
    return attach(path);
  }
  const Seal seal = seal_of(path, bytes);
  if (flock(file.get(), LOCK_SH | LOCK_NB) == 0 &&
      write_all(file, std::as_bytes(std::span(&seal, 1))) && write_all(file, bytes) &&
      fchmod(file.get(), segment_mode) == 0) {
    // If another process got the name first, its copy is the one that everybody maps.
    // A rename, because a writer that is killed after a link leaves a second name, which no sweep
    // can remove while the segment is in use.
    if (renameat2(AT_FDCWD, draft.c_str(), AT_FDCWD, path.c_str(), RENAME_NOREPLACE) == 0) {
      return attach(path);
    }
    std::ignore = link(draft.c_str(), path.c_str());
  }
  unlink(draft.c_str());
  return attach(path);
}

}  // namespace gyre::compat
