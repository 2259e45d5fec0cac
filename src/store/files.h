#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "gyre/result.h"
#include "net/socket.h"

// The file operations of the directory store. Other processes remove files at any time, so a
// missing file is an ordinary outcome, and an error for one has the code `vanished`.
namespace gyre::store::files {

inline constexpr Errc vanished = Errc::unavailable;

/// For the `errno` of the moment, as in "cannot write PATH: No space left on device".
[[nodiscard]] Error failure(const char* action, const std::string& path);

/// Makes it and its parents. In a directory that a group may write to, it is that group's too.
Result<void> make_directory(const std::string& path);
/// The names in it; none if it is missing.
Result<std::vector<std::string>> list(const std::string& path);

struct File {
  /// Not open if the file is missing.
  net::Fd fd{};
  std::size_t size = 0;
  /// When it was modified, in microseconds since 1970, and at least 1.
  std::uint64_t stamp = 0;
};

/// Opens a regular file, and follows no link to it.
Result<File> open(const std::string& path);
Result<std::string> read(const File& file, const std::string& path);
/// Empty if the file is missing.
Result<std::optional<std::string>> read(const std::string& path);

/// A new, empty file in place of any other, which all who may read its directory may read.
Result<net::Fd> create(const std::string& path);
/// Creates a file and flushes it to the disk. Returns its stamp, which is above `stamp_after`.
Result<std::uint64_t> write(const std::string& path, std::string_view text,
                            std::uint64_t stamp_after = 0);

Result<void> rename(const std::string& from, const std::string& to);
/// Succeeds if the file is missing.
Result<void> remove(const std::string& path);
/// Makes the renames into a directory survive a power cut.
Result<void> flush_directory(const std::string& path);

}  // namespace gyre::store::files
