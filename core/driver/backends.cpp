#include "driver/backends.h"

#include <dlfcn.h>
#include <fmt/format.h>

#include <filesystem>

#include "ba_gpu/error.h"
#include "cpu/cpu_backend.h"
#include "driver/build_id.h"
#include "support/cores.h"

namespace ba_gpu {
namespace {

bool wants_gpu(const Options& options, std::size_t observations, int threads, const Ranks& ranks) {
  // One core solves about so many observations in the third of a second that CUDA is taken to need for its start. Past
  // a dozen cores, the CPU's memory is its limit.
  constexpr std::size_t kOfACore = 100'000, kMostCores = 12;
  return options.backend == Device::cuda ||
         (options.backend == Device::automatic &&
          observations / ranks.size() >= kOfACore * std::min<std::size_t>(threads, kMostCores));
}

bool has_driver() {
  static const bool found = dlopen("libcuda.so.1", RTLD_LAZY | RTLD_LOCAL) != nullptr;
  return found;
}

/// It stays loaded.
void* find_in_cuda_module(const std::string& path, const char* name) {
  void* module = dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL);
  if (module == nullptr) throw BackendError(fmt::format("the CUDA module cannot be loaded: {}", dlerror()));
  const auto build_id = reinterpret_cast<const char* (*)()>(dlsym(module, "ba_gpu_cuda_build_id"));
  void* entry = dlsym(module, name);
  if (const std::string found = build_id == nullptr ? "an earlier one" : build_id();
      found != kBuildId || entry == nullptr) {
    dlclose(module);
    throw BackendError(
        fmt::format("{} is of another build ({}) than this program ({}); build and install the two together", path,
                    found, kBuildId));
  }
  return entry;
}

constexpr const char* kCudaModule = "libba_gpu_cuda.so";

}  // namespace

std::string find_module(const char* name) {
  namespace fs = std::filesystem;
  Dl_info self{};
  std::error_code ignored;
  std::vector<fs::path> folders{fs::read_symlink("/proc/self/exe", ignored).parent_path()};
  if (dladdr(reinterpret_cast<void*>(&find_module), &self) != 0 && fs::path(self.dli_fname).is_absolute()) {
    folders.insert(folders.begin(), fs::path(self.dli_fname).parent_path());
  }
  for (const fs::path& folder : folders) {
    for (const fs::path& path : {folder / name, folder / BA_GPU_MODULES_FROM_BIN / name}) {
      if (fs::exists(path, ignored)) return path;
    }
  }
  const fs::path installed = fs::path(BA_GPU_INSTALLED_MODULES) / name;
  return fs::exists(installed, ignored) ? installed.c_str() : name;
}

decltype(&ba_gpu_make_cuda_backend) open_cuda_module(const std::string& path) {
  return reinterpret_cast<decltype(&ba_gpu_make_cuda_backend)>(find_in_cuda_module(path, "ba_gpu_make_cuda_backend"));
}

std::future<void> start_cuda_early(const Options& options, std::size_t observations, const Ranks& ranks) {
  const int threads = options.threads == 0 ? usable_cores() : options.threads;
  const bool is_wanted = wants_gpu(options, observations, threads, ranks) && has_driver();
  const auto start = [is_wanted, device = options.device_index, rank = ranks.are_several() ? ranks.local_rank() : -1] {
    if (!is_wanted) return;
    reinterpret_cast<decltype(&ba_gpu_start_cuda)>(find_in_cuda_module(find_module(kCudaModule), "ba_gpu_start_cuda"))(
        device, rank);
  };
  return std::async(is_wanted ? std::launch::async : std::launch::deferred, start);
}

BackendFactory load_cuda(int device_index) {
  // The module is opened only if a driver exists, and only once it is wanted.
  if (!has_driver()) throw NoDevice("no CUDA driver is installed");
  return [device_index](const Setup& setup, Precision precision, ThreadPool& pool) {
    ChosenBackend result;
    open_cuda_module(find_module(kCudaModule))(setup, precision, pool, device_index, result);
    return result;
  };
}

ChosenBackend make_cpu(const Setup& setup, Precision precision, ThreadPool& pool, const std::string& reason) {
  const InstructionSet set = supported_instruction_sets().front();
  return {make_cpu_backend(setup, precision, pool, set), "cpu",
          fmt::format("{}, {} thread{}; {}", set.name, pool.size(), pool.size() == 1 ? "" : "s", reason)};
}

ChosenBackend choose_backend(const Setup& setup, const Options& options, ThreadPool& pool,
                             const std::function<BackendFactory()>& cuda) {
  std::string reason = "as asked";
  if (options.backend != Device::cpu) {
    ChosenBackend chosen;
    try {
      const BackendFactory make = cuda();
      const bool repays = wants_gpu(options, setup.observations, pool.size(), setup.ranks);
      if (repays) chosen = make(setup, options.precision, pool);
      reason =
          repays ? "another rank has no usable GPU" : "these cores solve it in less time than a GPU takes to start";
    } catch (const BackendError& error) {
      if (options.backend == Device::cuda) throw;
      reason = error.what();
    }
    try {
      const bool has_gpus = setup.ranks.all(chosen.backend != nullptr);
      if (has_gpus && options.linear_solver == LinearSolver::direct) chosen.backend->solvers().use(Method::direct);
      if (has_gpus) return chosen;
    } catch (const MethodRefused& refusal) {
      if (options.backend == Device::cuda) throw;
      reason = refusal.what();
    }
  }
  return make_cpu(setup, options.precision, pool, reason);
}

}  // namespace ba_gpu
