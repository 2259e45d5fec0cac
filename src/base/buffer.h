#pragma once

#include <algorithm>
#include <cstddef>
#include <cstring>
#include <memory>
#include <string_view>
#include <utility>

namespace gyre {

/// Bytes that are added at the back and consumed from the front. Its user bounds it.
class Buffer {
 public:
  Buffer() = default;
  Buffer(Buffer&& other) noexcept { swap(other); }
  Buffer& operator=(Buffer&& other) noexcept {
    Buffer(std::move(other)).swap(*this);
    return *this;
  }

  [[nodiscard]] bool empty() const { return begin_ == end_; }
  [[nodiscard]] std::size_t size() const { return end_ - begin_; }
  [[nodiscard]] std::size_t capacity() const { return capacity_; }
  [[nodiscard]] std::size_t room() const { return capacity_ - end_; }
  [[nodiscard]] std::string_view view() const { return {bytes_.get() + begin_, size()}; }

  /// Where to write up to `count` bytes, which `commit` then adds. Invalidates views.
  char* reserve(std::size_t count) {
    if (room() < count) [[unlikely]] {
      make_room(count);
    }
    return bytes_.get() + end_;
  }
  void commit(const char* end) { end_ = static_cast<std::size_t>(end - bytes_.get()); }

  void append(std::string_view text) {
    if (!text.empty()) {
      std::memcpy(reserve(text.size()), text.data(), text.size());
      end_ += text.size();
    }
  }

  void consume(std::size_t count) {
    begin_ += count;
    if (begin_ == end_) {
      clear();
    }
  }

  void clear() { begin_ = end_ = 0; }

  /// Clears it, and frees its memory if that is more than `keep` bytes.
  void reset(std::size_t keep) {
    clear();
    if (capacity_ > keep) [[unlikely]] {
      *this = Buffer();
    }
  }

  void swap(Buffer& other) noexcept {
    std::swap(bytes_, other.bytes_);
    std::swap(capacity_, other.capacity_);
    std::swap(begin_, other.begin_);
    std::swap(end_, other.end_);
  }

 private:
  [[gnu::noinline]] void make_room(std::size_t count) {
    const std::size_t used = size();
    // Sliding only what has been paid for by consuming as much keeps appends amortised O(1).
    if (used + count <= capacity_ && used <= begin_) {
      std::memmove(bytes_.get(), bytes_.get() + begin_, used);
    } else {
      capacity_ = std::max({used + count, used * 2, std::size_t{256}});
      std::unique_ptr<char[]> larger(new char[capacity_]);  // NOLINT(modernize-make-unique)
      if (used > 0) {
        std::memcpy(larger.get(), bytes_.get() + begin_, used);
      }
      bytes_ = std::move(larger);
    }
    begin_ = 0;
    end_ = used;
  }

  std::unique_ptr<char[]> bytes_;
  std::size_t capacity_ = 0;
  std::size_t begin_ = 0;
  std::size_t end_ = 0;
};

}  // namespace gyre
