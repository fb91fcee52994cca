#pragma once

#include <mutex>
#include <optional>

#include "ba_gpu/workspace.h"
#include "support/buffer.h"
#include "support/thread_pool.h"

namespace ba_gpu {

/// The threads and the arena of one solve: a workspace's if there is one and it is free, or else its own.
class Lease {
 public:
  Lease(Workspace* workspace, int threads, std::size_t observations);

  [[nodiscard]] ThreadPool& pool() const { return resources_->pool; }

  struct Resources {
    Resources(int threads, std::size_t bytes, bool fault_in);

    Arena arena;
    ThreadPool pool;
  };

 private:
  std::unique_lock<std::mutex> lock_;
  std::optional<Resources> own_;
  Resources* resources_ = nullptr;
  std::optional<Arena::Use> use_;
};

}  // namespace ba_gpu
