#include "launch.h"

#include <dlfcn.h>
#include <fmt/format.h>
#include <malloc.h>
#include <sched.h>
#include <unistd.h>

#include <fstream>
#include <set>

#include "driver/backends.h"
#include "standard_streams.h"

namespace ba_gpu::cli {
namespace {

bool is_set(const char* variable) { return std::getenv(variable) != nullptr; }

std::string first_line_of(const std::string& path) {
  std::string line;
  std::getline(std::ifstream(path), line);
  return line;
}

/// The shell that `srun --pty` starts is task 0 of its step, and passes that on to every command typed into it. The
/// tasks of a further srun inherit SLURM_PTY_PORT too, but they are children of Slurm's own daemon.
bool is_in_interactive_shell() {
  return is_set("SLURM_PTY_PORT") && first_line_of(fmt::format("/proc/{}/comm", getppid())) != "slurmstepd";
}

/// Whether the process may use only the hardware threads of one core, on a machine that has others.
bool is_bound_to_one_core() {
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) != 0 || CPU_COUNT(&allowed) >= sysconf(_SC_NPROCESSORS_ONLN))
    return false;
  std::set<std::string> cores;
  for (int cpu = 0; cpu < CPU_SETSIZE; ++cpu) {
    if (!CPU_ISSET(cpu, &allowed)) continue;
    const std::string siblings =
        first_line_of(fmt::format("/sys/devices/system/cpu/cpu{}/topology/thread_siblings", cpu));
    cores.insert(siblings.empty() ? std::to_string(cpu) : siblings);
  }
  return cores.size() == 1;
}

}  // namespace

Launch& Launch::get() {
  static Launch launch;
  return launch;
}

Launch::Launch() {
  if (is_set("BA_GPU_ALONE")) return;
  // Open MPI's launcher, MPICH's, and Slurm's. Slurm sets MPICH's variables too, but not MPI_LOCALRANKID.
  const bool trusts_slurm = !is_in_interactive_shell();
  for (const auto& [rank, size, counts] : {std::tuple{"OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE", true},
                                           {"PMI_RANK", "PMI_SIZE", trusts_slurm || is_set("MPI_LOCALRANKID")},
                                           {"SLURM_PROCID", "SLURM_STEP_NUM_TASKS", trusts_slurm}}) {
    if (!counts || !is_set(rank) || !is_set(size)) continue;
    rank_ = std::atoi(std::getenv(rank));
    size_ = std::atoi(std::getenv(size));
    has_launcher_ = true;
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

void Launch::warn_if_bound_to_one_core() {
  if (!has_launcher_ || !ranks().any(is_bound_to_one_core())) return;
  say("warning: The launcher has bound a rank to one core. If that leaves cores idle, pass --bind-to none to "
      "mpirun, or --cpus-per-task to srun. If it is meant, pass --threads 1.\n");
}

void Launch::close(int status) {
  std::fflush(nullptr);
  if (rank_ > 0 && status != 0 && !ranks_) sleep(1);  // Or the launcher might end the first before it has said why.
  if (communicator_ != nullptr) close_mpi_(std::exchange(communicator_, nullptr));
}

}  // namespace ba_gpu::cli
