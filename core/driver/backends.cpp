#include "driver/backends.h"

#include <dlfcn.h>
#include <fmt/format.h>

#include <filesystem>

#include "ba_gpu/error.h"
#include "cpu/cpu_backend.h"
#include "driver/build_id.h"

namespace ba_gpu {
namespace {

/// Creating a CUDA context takes about as long as the CPU needs for a whole problem of this size.
constexpr std::size_t kLeastForGpu = 100'000;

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
  void* module = dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL);
  if (module == nullptr) throw BackendError(fmt::format("the CUDA module cannot be loaded: {}", dlerror()));
  const auto build_id = reinterpret_cast<const char* (*)()>(dlsym(module, "ba_gpu_cuda_build_id"));
  void* entry = dlsym(module, "ba_gpu_make_cuda_backend");
  if (const std::string found = build_id == nullptr ? "an earlier one" : build_id();
      found != kBuildId || entry == nullptr) {
    dlclose(module);
    throw BackendError(
        fmt::format("{} is of another build ({}) than this program ({}); build and install the two together", path,
                    found, kBuildId));
  }
  return reinterpret_cast<decltype(&ba_gpu_make_cuda_backend)>(entry);
}

BackendFactory load_cuda(int device_index) {
  // The module is opened only if a driver exists, and only once it is wanted. Both stay loaded.
  static const bool has_driver = dlopen("libcuda.so.1", RTLD_LAZY | RTLD_LOCAL) != nullptr;
  if (!has_driver) throw NoDevice("no CUDA driver is installed");
  return [device_index](const Setup& setup, Precision precision, ThreadPool& pool) {
    ChosenBackend result;
    open_cuda_module(find_module("libba_gpu_cuda.so"))(setup, precision, pool, device_index, result);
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
      const bool repays = options.backend == Device::cuda || setup.observations >= kLeastForGpu * setup.ranks.size();
      if (repays) chosen = make(setup, options.precision, pool);
      reason = repays ? "another rank has no usable GPU" : "the problem is too small to repay starting a GPU";
    } catch (const BackendError& error) {
      if (options.backend == Device::cuda) throw;
      reason = error.what();
    }
    if (setup.ranks.all(chosen.backend != nullptr)) return chosen;
  }
  return make_cpu(setup, options.precision, pool, reason);
}

}  // namespace ba_gpu
