#pragma once

namespace gyre {

/// A base class that lets an object stand in one `Chain` of each `Tag`. It leaves when destroyed.
template <typename Tag>
class Hook {
 public:
  Hook() = default;
  Hook(const Hook&) = delete;
  Hook& operator=(const Hook&) = delete;
  ~Hook() { unhook(); }

  [[nodiscard]] bool hooked() const { return next_ != this; }

  void unhook() {
    previous_->next_ = next_;
    next_->previous_ = previous_;
    previous_ = next_ = this;
  }

 private:
  template <typename, typename>
  friend class Chain;

  Hook* previous_ = this;
  Hook* next_ = this;
};

/// A queue that owns nothing and allocates nothing, and that an element can leave at any time.
template <typename T, typename Tag = T>
class Chain {
 public:
  [[nodiscard]] bool empty() const { return !head_.hooked(); }
  [[nodiscard]] T& front() const { return static_cast<T&>(*head_.next_); }

  /// Takes it out of any other chain first, as does `push_front`.
  void push(T& element) {
    Hook<Tag>& hook = element;
    hook.unhook();
    insert_after(*head_.previous_, hook);
  }

  void push_front(T& element) {
    Hook<Tag>& hook = element;
    hook.unhook();
    insert_after(head_, hook);
  }

  T& pop() {
    T& element = front();
    head_.next_->unhook();
    return element;
  }

  /// `visit` may take out the element that it is given, but no other.
  template <typename Visit>
  void for_each(Visit visit) {
    for (Hook<Tag>* hook = head_.next_; hook != &head_;) {
      T& element = static_cast<T&>(*hook);
      hook = hook->next_;
      visit(element);
    }
  }

 private:
  static void insert_after(Hook<Tag>& place, Hook<Tag>& hook) {
    hook.previous_ = &place;
    hook.next_ = place.next_;
    place.next_->previous_ = &hook;
    place.next_ = &hook;
  }

  Hook<Tag> head_;
};

}  // namespace gyre
