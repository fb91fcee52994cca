#pragma once

#include <sys/mman.h>

#include <cstdlib>
#include <memory>
#include <new>

#include "support/portable.h"

namespace ba_gpu {

/// An aligned array that is not initialised, so that the threads that fill it also pay for its pages.
template <class T>
class Buffer {
 public:
  Buffer() = default;
  explicit Buffer(std::size_t size) : size_(size) {
    const std::size_t bytes = round_up(size * sizeof(T) + 1, kAlignment);
    data_ = Owner(static_cast<T*>(allocate(bytes)), Release{bytes});
  }

  /// Makes room for `size` items; the contents are lost if it has to grow.
  T* at_least(std::size_t size) {
    if (size > size_ || !data_) {
      data_.reset();
      *this = Buffer(size);
    }
    return data();
  }

  [[nodiscard]] T* data() const { return data_.get(); }
  [[nodiscard]] std::size_t size() const { return size_; }
  T& operator[](std::size_t k) const { return data()[k]; }

 private:
  static constexpr std::size_t kAlignment = 64;
  // Large arrays are mapped directly: they get huge pages, and go back to the system when freed.
  static constexpr std::size_t kMapped = std::size_t{2} << 20;

  struct Release {
    std::size_t bytes;
    void operator()(T* data) const {
      if (bytes >= kMapped) {
        munmap(data, bytes);
      } else {
        std::free(data);
      }
    }
  };
  using Owner = std::unique_ptr<T, Release>;

  static void* allocate(std::size_t bytes) {
    void* memory = bytes < kMapped ? std::aligned_alloc(kAlignment, bytes)
                                   : mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (memory == nullptr || memory == MAP_FAILED) throw std::bad_alloc();
    if (bytes >= kMapped) madvise(memory, bytes, MADV_HUGEPAGE);
    return memory;
  }

  Owner data_{nullptr, Release{0}};
  std::size_t size_ = 0;
};

}  // namespace ba_gpu
