#pragma once

#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

namespace gyre {

/// Gives every field its default again, in place, which is faster than assigning a temporary.
template <typename T>
void renew(T& object) {
  std::destroy_at(&object);
  ::new (&object) T;
}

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

  /// The same, with every field at its default.
  template <typename... Args>
  T& take_anew(Args&... args) {
    T* object = &take(args...);
    std::destroy_at(object);
    return *::new (object) T(args...);
  }

  void give_back(T& object) { spare_.push_back(&object); }

  [[nodiscard]] std::size_t in_use() const { return all_.size() - spare_.size(); }

 private:
  std::vector<std::unique_ptr<T>> all_;
  std::vector<T*> spare_;
};

}  // namespace gyre
