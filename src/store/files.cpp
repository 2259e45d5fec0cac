#include "store/files.h"

#include <dirent.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <chrono>
#include <cstdio>
#include <memory>
#include <tuple>

#include "store/bounds.h"

namespace gyre::store::files {
namespace {

constexpr std::uint64_t million = 1'000'000;

std::string parent_of(const std::string& path) {
  const std::size_t slash = path.rfind('/');
  return slash == std::string::npos ? "." : path.substr(0, std::max<std::size_t>(slash, 1));
}

std::uint64_t stamp_of(const struct stat& status) {
  const timespec& time = status.st_mtim;
  return time.tv_sec <= 0 ? 1 : time.tv_sec * million + time.tv_nsec / 1000;
}

/// Gives something new its parent's group, and those of its parent's permissions that are in
/// `mask`, whatever the umask. A directory such as /tmp is nobody's to share.
void share(const net::Fd& made, const std::string& path, mode_t mask) {
  struct stat parent {};
  struct stat own {};
  if (stat(parent_of(path).c_str(), &parent) != 0 || fstat(made.get(), &own) != 0 ||
      (parent.st_mode & S_IWGRP) == 0 ||
      (parent.st_mode & (S_ISVTX | S_IWOTH)) == (S_ISVTX | S_IWOTH)) {
    return;
  }
  if (own.st_gid != parent.st_gid) {
    std::ignore = fchown(made.get(), static_cast<uid_t>(-1), parent.st_gid);
  }
  // A sandbox may refuse any mode with the set-group-ID bit.
  const mode_t mode = (own.st_mode & (S_ISGID | S_IRWXU)) | (parent.st_mode & mask);
  if (fchmod(made.get(), mode) != 0) {
    fchmod(made.get(), mode & ~S_ISGID);
  }
}

net::Fd open_folder(const std::string& path) {
  return net::Fd(::open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
}

Result<std::uint64_t> fill(const net::Fd& file, const std::string& path, std::string_view text,
                           std::uint64_t stamp_after) {
  while (!text.empty()) {
    const ssize_t size = ::write(file.get(), text.data(), text.size());
    if (size < 0) {
      return failure("write", path);
    }
    text.remove_prefix(size);
  }
  const auto now = std::chrono::duration_cast<std::chrono::microseconds>(
      std::chrono::system_clock::now().time_since_epoch());
  // Some file systems keep only whole seconds, or even ones.
  for (const std::uint64_t step : {std::uint64_t{1}, 2 * million}) {
    const auto stamp = std::max<std::uint64_t>(now.count(), stamp_after + step);
    const timespec time{static_cast<time_t>(stamp / million),
                        static_cast<long>(stamp % million * 1000)};
    const std::array times{time, time};
    struct stat status {};
    if (futimens(file.get(), times.data()) != 0 || fstat(file.get(), &status) != 0) {
      return failure("set the time of", path);
    }
    if (stamp_of(status) > stamp_after) {
      if (fsync(file.get()) != 0) {
        return failure("write", path);
      }
      return stamp_of(status);
    }
  }
  return Error{Errc::system, "cannot set the time of " + path + ": it does not keep it"};
}

}  // namespace

Error failure(const char* action, const std::string& path) {
  const int number = errno;
  return {number == ENOENT ? vanished : Errc::system,
          std::string("cannot ") + action + " " + path + ": " + net::describe_errno(number)};
}

Result<void> make_directory(const std::string& path) {
  int result = mkdir(path.c_str(), 0777);
  if (result != 0 && errno == ENOENT && parent_of(path) != path) {
    if (Result<void> parent = make_directory(parent_of(path)); !parent) {
      return parent;
    }
    result = mkdir(path.c_str(), 0777);
  }
  if (result != 0) {
    return errno == EEXIST ? Result<void>() : failure("create", path);
  }
  share(open_folder(path), path, S_IRWXG | S_IRWXO);
  std::ignore = flush_directory(parent_of(path));  // The parent need not be readable.
  return {};
}

Result<std::vector<std::string>> list(const std::string& path) {
  std::vector<std::string> names;
  const std::unique_ptr<DIR, int (*)(DIR*)> folder(opendir(path.c_str()), closedir);
  while (folder) {
    errno = 0;
    const dirent* const entry = readdir(folder.get());
    if (entry == nullptr) {
      break;
    }
    if (entry->d_name[0] != '.') {
      names.emplace_back(entry->d_name);
    }
  }
  if (errno != 0 && errno != ENOENT) {
    return failure("list", path);
  }
  return names;
}

Result<File> open(const std::string& path) {
  net::Fd fd(::open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK));
  if (!fd && errno == ENOENT) {
    return File{};
  }
  struct stat status {};
  if (!fd || fstat(fd.get(), &status) != 0) {
    return failure("read", path);
  }
  if (!S_ISREG(status.st_mode)) {
    return Error{Errc::system, "cannot read " + path + ": it is not a regular file"};
  }
  return File{std::move(fd), static_cast<std::size_t>(status.st_size), stamp_of(status)};
}

Result<std::string> read(const File& file, const std::string& path) {
  if (file.size > max_reply_bytes) {
    return Error{Errc::too_large, "cannot read " + path + ": it is too large"};
  }
  std::string text(file.size, '\0');
  for (std::size_t filled = 0; filled < text.size();) {
    const ssize_t size = ::read(file.fd.get(), &text[filled], text.size() - filled);
    if (size < 0) {
      return failure("read", path);
    }
    filled += size;
    text.resize(size == 0 ? filled : text.size());
  }
  return text;
}

Result<std::optional<std::string>> read(const std::string& path) {
  const Result<File> file = open(path);
  if (file && !file->fd) {
    return std::optional<std::string>();
  }
  Result<std::string> text = file ? read(*file, path) : file.error();
  if (!text) {
    return text.error();
  }
  return std::optional(std::move(*text));
}

Result<net::Fd> create(const std::string& path) {
  unlink(path.c_str());
  net::Fd file(::open(path.c_str(), O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0644));
  if (!file) {
    return failure("create", path);
  }
  share(file, path, S_IRGRP | S_IROTH);
  return file;
}

Result<std::uint64_t> write(const std::string& path, std::string_view text,
                            std::uint64_t stamp_after) {
  if (text.size() > max_reply_bytes) {
    return Error{Errc::too_large, "cannot write " + path + ": the text is too large"};
  }
  const Result<net::Fd> file = create(path);
  Result<std::uint64_t> stamp = file ? fill(*file, path, text, stamp_after) : file.error();
  if (!stamp) {
    unlink(path.c_str());
  }
  return stamp;
}

Result<void> rename(const std::string& from, const std::string& to) {
  return std::rename(from.c_str(), to.c_str()) == 0 ? Result<void>() : failure("replace", to);
}

Result<void> remove(const std::string& path) {
  return unlink(path.c_str()) == 0 || errno == ENOENT ? Result<void>() : failure("remove", path);
}

Result<void> flush_directory(const std::string& path) {
  const net::Fd folder = open_folder(path);
  // A directory that has gone has nothing to flush, and some file systems cannot flush one.
  if ((!folder || fsync(folder.get()) != 0) && errno != ENOENT && errno != EINVAL) {
    return failure("flush", path);
  }
  return {};
}

}  // namespace gyre::store::files
