#include "backends.h"

#include <dlfcn.h>
#include <fmt/format.h>

#include <filesystem>

#include "ba_gpu/error.h"
#include "cpu/cpu_backend.h"

namespace ba_gpu {
namespace {

/// Creating a CUDA context takes about as long as the CPU needs for a whole problem of this size.
constexpr std::size_t kLeastForGpu = 100'000;

/// Beside this code's own binary, where an installation puts it, or wherever the loader finds it.
void* open_module() {
  namespace fs = std::filesystem;
  constexpr const char* kName = "libba_gpu_cuda.so";
  Dl_info self{};
  std::error_code ignored;
  std::vector<fs::path> folders{fs::read_symlink("/proc/self/exe", ignored).parent_path()};
  if (dladdr(reinterpret_cast<void*>(&open_module), &self) != 0 && fs::path(self.dli_fname).is_absolute()) {
    folders.insert(folders.begin(), fs::path(self.dli_fname).parent_path());
  }
  for (const fs::path& folder : folders) {
    for (const fs::path& path : {folder / kName, folder / BA_GPU_MODULES_FROM_BIN / kName}) {
      if (fs::exists(path, ignored)) return dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL);
    }
  }
  const fs::path installed = fs::path(BA_GPU_INSTALLED_MODULES) / kName;
  return dlopen(fs::exists(installed, ignored) ? installed.c_str() : kName, RTLD_NOW | RTLD_LOCAL);
}

}  // namespace

BackendFactory load_cuda() {
  // The module is opened first only if a driver exists: its own libraries take long to load. Both stay loaded.
  if (dlopen("libcuda.so.1", RTLD_LAZY | RTLD_LOCAL) == nullptr) throw BackendError("no CUDA driver is installed");
  return [](const Setup& setup, Precision precision, ThreadPool&) {
    void* module = open_module();
    void* entry = module == nullptr ? nullptr : dlsym(module, "ba_gpu_make_cuda_backend");
    if (entry == nullptr) throw BackendError(fmt::format("the CUDA module cannot be loaded: {}", dlerror()));
    ChosenBackend result;
    reinterpret_cast<decltype(&ba_gpu_make_cuda_backend)>(entry)(setup, precision, result);
    return result;
  };
}

ChosenBackend choose_backend(const Setup& setup, const Options& options, ThreadPool& pool,
                             const std::function<BackendFactory()>& cuda) {
  std::string reason = "as asked";
  if (options.backend != Device::cpu) {
    try {
      const BackendFactory make = cuda();
      if (options.backend == Device::cuda || setup.problem.observations.size() >= kLeastForGpu) {
        return make(setup, options.precision, pool);
      }
      reason = "the problem is too small to repay starting a GPU";
    } catch (const BackendError& error) {
      if (options.backend == Device::cuda) throw;
      reason = error.what();
    }
  }
  const InstructionSet set = supported_instruction_sets().front();
  return {make_cpu_backend(setup, options.precision, pool, set), "cpu",
          fmt::format("{}, {} thread{}; {}", set.name, pool.size(), pool.size() == 1 ? "" : "s", reason)};
}

}  // namespace ba_gpu
