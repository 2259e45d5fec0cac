#pragma once

#include <algorithm>
#include <cassert>
#include <cstddef>
#include <memory>
#include <utility>

namespace gyre {

/// A queue in a ring that grows. Unlike `std::deque` it allocates nothing once it is large enough,
/// and nothing while it is unused. A push invalidates references.
template <typename T>
class Fifo {
 public:
  Fifo() = default;
  Fifo(Fifo&& other) noexcept { swap(other); }
  Fifo& operator=(Fifo&& other) noexcept {
    Fifo(std::move(other)).swap(*this);
    return *this;
  }

  [[nodiscard]] bool empty() const { return size_ == 0; }
  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] std::size_t capacity() const { return capacity_; }

  T& operator[](std::size_t index) { return items_[(head_ + index) & (capacity_ - 1)]; }
  const T& operator[](std::size_t index) const { return items_[(head_ + index) & (capacity_ - 1)]; }
  T& front() { return items_[head_]; }
  [[nodiscard]] const T& front() const { return items_[head_]; }
  T& back() { return (*this)[size_ - 1]; }

  void push(T item) { append() = std::move(item); }

  /// Pushes what `make` returns, built in its place. For an item of many small fields this is
  /// faster than `push`, whose copy waits for each of them to be stored.
  template <typename Make>
  void push_made(Make make) {
    T* place = &append();
    std::destroy_at(place);
    ::new (place) T(make());
  }

  T pop() {
    assert(!empty());
    T item = std::move(items_[head_]);
    head_ = (head_ + 1) & (capacity_ - 1);
    --size_;
    return item;
  }

  T pop_back() {
    assert(!empty());
    return std::move((*this)[--size_]);
  }

  void swap(Fifo& other) noexcept {
    std::swap(items_, other.items_);
    std::swap(capacity_, other.capacity_);
    std::swap(head_, other.head_);
    std::swap(size_, other.size_);
  }

 private:
  T& append() {
    if (size_ == capacity_) [[unlikely]] {
      grow();
    }
    return (*this)[size_++];
  }

  void grow() {
    const std::size_t larger = std::max<std::size_t>(4, capacity_ * 2);
    auto items = std::make_unique<T[]>(larger);
    for (std::size_t i = 0; i < size_; ++i) {
      items[i] = std::move((*this)[i]);
    }
    items_ = std::move(items);
    capacity_ = larger;
    head_ = 0;
  }

  std::unique_ptr<T[]> items_;
  std::size_t capacity_ = 0;
  std::size_t head_ = 0;
  std::size_t size_ = 0;
};

}  // namespace gyre
