#pragma once

#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

namespace gyre {

/// Owns objects and reuses them as they were left, so that the steady path allocates nothing.
/// It holds as many as were ever in use at once.
template <typename T>
class Pool {
 public:
  /// The arguments serve only if a new object has to be made.
  template <typename... Args>
  T& take(Args&&... args) {
    if (spare_.empty()) [[unlikely]] {
      return *all_.emplace_back(std::make_unique<T>(std::forward<Args>(args)...));
    }
    T& object = *spare_.back();
    spare_.pop_back();
    return object;
  }

  void give_back(T& object) { spare_.push_back(&object); }

  [[nodiscard]] std::size_t in_use() const { return all_.size() - spare_.size(); }

 private:
  std::vector<std::unique_ptr<T>> all_;
  std::vector<T*> spare_;
};

}  // namespace gyre
