#pragma once

#include <atomic>
#include <memory>

#include "support/portable.h"

namespace ba_gpu {

/// Uninitialised memory on a 64-byte boundary, in huge pages where the system grants them: faulting in ordinary
/// pages would take a sixth of a small solve. It returns to the system with its last owner. Throws std::bad_alloc.
std::shared_ptr<void> allocate_pages(std::size_t bytes);

/// Huge pages for the small arrays of a thread that uses it, and of those that join it and end before it does.
/// Nothing is handed out twice in one use; once it is full, arrays come from the heap.
class Arena {
 public:
  /// While this lasts, the thread's arrays come from the arena: from its start, if all earlier ones are gone.
  class Use {
   public:
    explicit Use(Arena& arena);
    Use(const Use&) = delete;
    Use& operator=(const Use&) = delete;
    ~Use();

   private:
    Arena* outer_;
  };

  explicit Arena(std::size_t bytes);

  /// With `fault_in`, this thread has the system clear the pages now, so that no other waits for that later.
  void join(bool fault_in);
  /// Null if there is no room, or if the array would take much of it.
  std::shared_ptr<void> take(std::size_t bytes);

 private:
  std::size_t size_;
  std::shared_ptr<void> memory_;
  std::atomic<std::size_t> used_{0};
};

/// An aligned array that is not initialised, so that the threads that fill it also pay for its pages.
template <class T>
class Buffer {
 public:
  Buffer() = default;
  explicit Buffer(std::size_t size) : memory_(allocate_pages(size * sizeof(T))), size_(size) {}
  Buffer(Buffer&&) noexcept = default;
  Buffer& operator=(Buffer&&) noexcept = default;

  /// Makes room for `size` items; the contents are lost if it has to grow.
  T* at_least(std::size_t size) {
    if (size > size_ || !memory_) {
      const std::size_t room = memory_ ? size + size / 16 : size;
      memory_.reset();
      *this = Buffer(room);
    }
    return data();
  }

  [[nodiscard]] T* data() const { return static_cast<T*>(memory_.get()); }
  [[nodiscard]] std::size_t size() const { return size_; }
  T& operator[](std::size_t k) const { return data()[k]; }

 private:
  std::shared_ptr<void> memory_;
  std::size_t size_ = 0;
};

}  // namespace ba_gpu
