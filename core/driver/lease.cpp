#include "driver/lease.h"

#include <unistd.h>

#include <algorithm>

#include "support/cores.h"

namespace ba_gpu {

struct Workspace::Kept {
  /// The child of a fork has none of the threads, and would wait for ever to join them.
  void forget_if_forked() {
    if (process != getpid()) std::ignore = resources.release();
    process = getpid();
  }

  std::mutex mutex;
  std::unique_ptr<Lease::Resources> resources;
  pid_t process = getpid();
};

Workspace::Workspace() : kept_(std::make_unique<Kept>()) {}

Workspace::~Workspace() { kept_->forget_if_forked(); }

Lease::Resources::Resources(int threads, std::size_t bytes, bool fault_in)
    : arena(bytes), pool(threads, [this, fault_in](int worker) { arena.join(fault_in && worker == 1); }) {}

Lease::Lease(Workspace* workspace, int threads, std::size_t observations) {
  constexpr std::size_t kBytesOfAnObservation = 160, kMostOwn = 8 << 20, kKept = 64 << 20;
  if (threads == 0) threads = usable_cores();
  if (workspace != nullptr) lock_ = std::unique_lock(workspace->kept_->mutex, std::try_to_lock);
  if (lock_.owns_lock()) {
    Workspace::Kept& kept = *workspace->kept_;
    kept.forget_if_forked();
    if (!kept.resources || kept.resources->pool.size() != threads)
      kept.resources = std::make_unique<Resources>(threads, kKept, false);
    resources_ = kept.resources.get();
  } else {
    resources_ = &own_.emplace(threads, std::min(kBytesOfAnObservation * (observations + 1), kMostOwn), true);
  }
  use_.emplace(resources_->arena);
}

}  // namespace ba_gpu
