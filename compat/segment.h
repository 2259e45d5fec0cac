#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "gyre/result.h"

namespace gyre::compat {

/// Read-only bytes that one user's processes share, as a file in /dev/shm.
///
/// A file is named for what it holds, gets that name only when it is whole, and never changes, so
/// nobody waits for anybody. Each mapping holds a shared `flock`, which the kernel drops however
/// the process ends. A file that nobody holds is removed by its last user or by the next writer.
///
/// Thread safety: immutable.
class Segment {
 public:
  using Build = std::function<Result<std::vector<std::byte>>()>;

  /// Maps the segment called `key`, and calls `build` only if there is none. Equal keys must mean
  /// equal bytes. Where sharing fails for any reason, the bytes are kept in private memory.
  static Result<std::shared_ptr<const Segment>> obtain(const std::string& key, const Build& build);

  Segment() = default;
  Segment(const Segment&) = delete;
  Segment& operator=(const Segment&) = delete;
  ~Segment();

  /// Aligned to 16 bytes.
  [[nodiscard]] std::span<const std::byte> bytes() const noexcept { return bytes_; }

 private:
  bool attach(const std::string& path);
  bool publish(const std::string& path, std::span<const std::byte> bytes);

  std::span<const std::byte> bytes_;
  std::span<std::byte> mapping_;
  std::string path_;
  std::vector<std::byte> private_;
};

}  // namespace gyre::compat
