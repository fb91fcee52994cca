#include "cuda/runtime/device.h"

#include <algorithm>
#include <fstream>

#include "support/fingerprint.h"

namespace ba_gpu::gpu {
namespace {

/// What Linux could hand out, by dropping its caches if need be; 0 if it does not say.
std::size_t available_host_bytes() {
  std::ifstream file("/proc/meminfo");
  std::size_t kibibytes = 0;
  for (std::string word; file >> word;) {
    if (word == "MemAvailable:" && file >> kibibytes) break;
  }
  return 1024 * kibibytes;
}

}  // namespace

Card::Card(int index, int local_rank) : index_(index) {
  int count = 0;
  const cudaError_t status = cudaGetDeviceCount(&count);
  if (status == cudaErrorNoDevice || (status == cudaSuccess && count == 0)) throw NoDevice("there is no CUDA device");
  check(status, "looking for a GPU");
  if (index >= count)
    throw BackendError("there is no CUDA device " + std::to_string(index) + "; they are numbered from 0 to " +
                       std::to_string(count - 1));
  check(cudaGetDevice(&previous_), "looking for a GPU");
  if (index < 0) index_ = local_rank < 0 ? previous_ : local_rank % count;
  check(cudaGetDeviceProperties(&properties_, index_), "looking at the GPU");
  check(cudaSetDevice(index_), "choosing the GPU");
}

std::string Card::describe() const {
  int driver = 0;
  check(cudaDriverGetVersion(&driver), "asking for the driver's version");
  return std::string(properties_.name) + ", device " + std::to_string(index_) + ", sm_" +
         std::to_string(10 * properties_.major + properties_.minor) + ", driver for CUDA " +
         std::to_string(driver / 1000) + "." + std::to_string(driver % 1000 / 10);
}

std::uint64_t Card::identity() const { return Fingerprint().add(properties_.uuid.bytes).value(); }

std::size_t Card::free_bytes() const {
  std::size_t free = 0, total = 0;
  check(cudaMemGetInfo(&free, &total), "asking for the free memory");
  // Where the memory is the host's, as on a Jetson, CUDA counts the file cache as taken.
  return properties_.integrated != 0 ? std::max(free, std::min(available_host_bytes(), total)) : free;
}

void Card::require_code(const void* kernel) const {
  cudaFuncAttributes attributes{};
  const cudaError_t status = cudaFuncGetAttributes(&attributes, kernel);
  if (status != cudaErrorNoKernelImageForDevice && status != cudaErrorInvalidDeviceFunction &&
      status != cudaErrorUnsupportedPtxVersion)
    return check(status, "loading the kernels");
  (void)cudaGetLastError();
  const std::string architecture = std::to_string(10 * properties_.major + properties_.minor);
  throw BackendError(std::string("this build has no code for the ") + properties_.name +
                     "; build with -DCMAKE_CUDA_ARCHITECTURES=" + architecture + ", or make CUDA_ARCHITECTURES=" +
                     architecture + (properties_.major * 10 + properties_.minor < 75 ? ", under CUDA 12" : ""));
}

}  // namespace ba_gpu::gpu
