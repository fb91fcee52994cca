#include "launch.h"

#include <dlfcn.h>
#include <fmt/format.h>
#include <malloc.h>
#include <unistd.h>

#include "driver/backends.h"

namespace ba_gpu::cli {

Launch& Launch::get() {
  static Launch launch;
  return launch;
}

Launch::Launch() {
  // Open MPI's launcher, MPICH's, and Slurm's.
  for (const auto& [rank, size] : {std::pair{"OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"},
                                   {"PMI_RANK", "PMI_SIZE"},
                                   {"SLURM_PROCID", "SLURM_STEP_NUM_TASKS"}}) {
    if (std::getenv("BA_GPU_ALONE") != nullptr || std::getenv(rank) == nullptr || std::getenv(size) == nullptr)
      continue;
    rank_ = std::atoi(std::getenv(rank));
    size_ = std::atoi(std::getenv(size));
    break;
  }
  if (rank_ == 0 || size_ <= 1) return;
  for (std::FILE* stream : {stdout, stderr}) std::ignore = std::freopen("/dev/null", "w", stream);
}

Ranks& Launch::ranks() {
  if (!has_several()) return Ranks::alone();
  if (ranks_) return *ranks_;
  const auto refusal = [&](std::string_view cause) {
    return BackendError(fmt::format(
        "started as {} ranks, but {}. To have each solve a problem of its own, set BA_GPU_ALONE=1", size_, cause));
  };
  void* module =
      dlopen(find_module("libba_gpu_mpi.so").c_str(), RTLD_NOW | RTLD_GLOBAL);  // MPI's own plug-ins need it.
  if (module == nullptr)
    throw refusal(
        fmt::format("the MPI module cannot be loaded ({}); install libopenmpi-dev and build again", dlerror()));
  const auto open = reinterpret_cast<Communicator* (*)()>(dlsym(module, "ba_gpu_open_mpi"));
  close_mpi_ = reinterpret_cast<decltype(close_mpi_)>(dlsym(module, "ba_gpu_close_mpi"));
  if (open == nullptr || close_mpi_ == nullptr || (communicator_ = open()) == nullptr)
    throw refusal("MPI cannot start");
  if (communicator_->size() != size_)
    throw refusal("MPI does not join them; use the launcher of the MPI that ba_gpu was built with");
  mallopt(M_MMAP_THRESHOLD, 1 << 20);  // Or the heap would keep, all through the solve, what the shards passed through.
  ranks_ = std::make_unique<Ranks>(*communicator_);
  return *ranks_;
}

void Launch::close(int status) {
  std::fflush(nullptr);
  if (rank_ > 0 && status != 0 && !ranks_) sleep(1);  // Or the launcher might end the first before it has said why.
  if (communicator_ != nullptr) close_mpi_(std::exchange(communicator_, nullptr));
}

}  // namespace ba_gpu::cli
