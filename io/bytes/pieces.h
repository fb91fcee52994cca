#pragma once

#include "support/thread_pool.h"

namespace ba_gpu {

/// Calls read(k) for each piece of a file, side by side. It throws what the earliest piece threw, so that the error
/// does not depend on the threads.
inline void read_pieces(std::size_t count, ThreadPool& pool, FunctionRef<void(std::size_t)> read) {
  std::vector<std::exception_ptr> errors(count);
  std::atomic<std::size_t> first_error{count};
  pool.run_in_order(count, [&](std::size_t k, int) {
    if (k > first_error) return;
    try {
      read(k);
    } catch (...) {
      errors[k] = std::current_exception();
      first_error = k;
    }
  });
  for (const std::exception_ptr& error : errors) {
    if (error) std::rethrow_exception(error);
  }
}

}  // namespace ba_gpu
