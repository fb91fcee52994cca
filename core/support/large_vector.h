#pragma once

#include <vector>

#include "support/thread_pool.h"

namespace ba_gpu {

/// Has the threads fault in memory that is about to be written, in huge pages where the system grants them.
void prepare_pages(void* memory, std::size_t bytes, ThreadPool& pool);

/// As resize(). For a large vector most of that is spent on its page faults, one after another.
template <class T>
void resize_large(std::vector<T>& values, std::size_t size, ThreadPool& pool) {
  values.reserve(size);
  if (size > values.size()) prepare_pages(values.data() + values.size(), (size - values.size()) * sizeof(T), pool);
  values.resize(size);
}

}  // namespace ba_gpu
