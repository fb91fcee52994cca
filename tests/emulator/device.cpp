// The runtime API: device memory with poison and guards, checked copies, and launches within CUDA's limits.

#include "tests/emulator/device.h"

#include <cuda_runtime.h>
#include <sanitizer/asan_interface.h>

#include <algorithm>
#include <cstdlib>
#include <map>

struct CUstream_st {};

namespace emulator {
namespace {

constexpr std::size_t kGuardBytes = 256;
constexpr unsigned char kGuard = 0xfe;

struct Runtime {
  Device device;
  std::map<const char*, std::size_t> allocations;
  std::size_t allocated = 0;
  std::string message;
  bool faulted = false;  // As on a GPU, every call fails after a kernel has.
} runtime;

cudaError_t refuse(cudaError_t status, const std::string& message) {
  if (!runtime.faulted) runtime.message = message;
  runtime.faulted |= status == cudaErrorLaunchFailure;
  return status;
}

cudaError_t health() { return runtime.faulted ? cudaErrorLaunchFailure : cudaSuccess; }

/// Under the address sanitizer the guards are poisoned, so reads of them are caught too, and at once.
bool guards_intact() {
#ifndef __SANITIZE_ADDRESS__
  static const std::string guard(kGuardBytes, static_cast<char>(kGuard));
  for (const auto& [first, bytes] : runtime.allocations) {
    if (guard.compare(0, kGuardBytes, first - kGuardBytes, kGuardBytes) != 0 ||
        guard.compare(0, kGuardBytes, first + bytes, kGuardBytes) != 0)
      return false;
  }
#endif
  return true;
}

}  // namespace

Device& device() { return runtime.device; }
std::size_t allocated_bytes() { return runtime.allocated; }

void reset() {
  runtime.device = {};
  runtime.faulted = false;
}

bool on_device(const void* first, std::size_t bytes) {
  const char* at = static_cast<const char*>(first);
  auto owner = runtime.allocations.upper_bound(at);
  if (owner == runtime.allocations.begin()) return false;
  --owner;
  return at + bytes <= owner->first + owner->second;
}

cudaError_t launch(const cudaLaunchConfig_t& config, std::size_t parameter_bytes, const std::function<void()>& kernel) {
  if (runtime.faulted) return health();
  const Extent &blocks = config.gridDim, &threads = config.blockDim;
  if (blocks.x == 0 || blocks.x > 0x7fffffff || threads.x == 0 || threads.x > 1024 ||
      config.dynamicSmemBytes > kSharedLimit || parameter_bytes > 4096) {
    return refuse(cudaErrorInvalidConfiguration, "a launch over CUDA's limits");
  }
  if (blocks.y * blocks.z * threads.y * threads.z != 1)
    return refuse(cudaErrorInvalidConfiguration, "only one dimension is emulated");
  const std::string fault =
      run_grid(blocks.x, threads.x, config.dynamicSmemBytes, device().seed * 1000003 + device().launches++, kernel);
  if (!fault.empty()) return refuse(cudaErrorLaunchFailure, fault);
  return guards_intact() ? cudaSuccess : refuse(cudaErrorLaunchFailure, "an out-of-bounds write to device memory");
}

}  // namespace emulator

using namespace emulator;

const char* cudaGetErrorString(cudaError_t /*status*/) { return runtime.message.c_str(); }
cudaError_t cudaGetLastError() { return health(); }

cudaError_t cudaGetDeviceCount(int* count) {
  *count = device().count;
  return health();
}

cudaError_t cudaGetDevice(int* index) {
  *index = 0;
  return health();
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int /*device*/) {
  *properties = {"emulated device"};
  return health();
}

cudaError_t cudaMemGetInfo(std::size_t* free, std::size_t* total) {
  *total = device().memory_bytes;
  *free = *total - runtime.allocated;
  return health();
}

cudaError_t cudaMalloc(void** memory, std::size_t bytes) {
  if (runtime.faulted) return health();
  ++device().allocations;
  void* block = nullptr;
  if (device().failing_allocation-- == 0 || runtime.allocated + bytes > device().memory_bytes ||
      posix_memalign(&block, kGuardBytes, bytes + 2 * kGuardBytes) != 0) {
    return refuse(cudaErrorMemoryAllocation, "out of memory");
  }
  char* first = static_cast<char*>(std::memset(block, kGuard, bytes + 2 * kGuardBytes)) + kGuardBytes;
  *memory = std::memset(first, kPoison, bytes);
  ASAN_POISON_MEMORY_REGION(block, kGuardBytes);
  ASAN_POISON_MEMORY_REGION(first + bytes, kGuardBytes);
  runtime.allocations[first] = bytes;
  device().peak_bytes = std::max(device().peak_bytes, runtime.allocated += bytes);
  return cudaSuccess;
}

cudaError_t cudaFree(void* memory) {
  const auto found = runtime.allocations.find(static_cast<char*>(memory));
  if (found == runtime.allocations.end())
    return refuse(cudaErrorLaunchFailure, "freeing what is not a device allocation");
  runtime.allocated -= found->second;
  runtime.allocations.erase(found);
  std::free(static_cast<char*>(memory) - kGuardBytes);
  return health();
}

cudaError_t cudaMemcpyAsync(void* to, const void* from, std::size_t bytes, cudaMemcpyKind direction,
                            cudaStream_t /*stream*/) {
  const bool upload = direction == cudaMemcpyHostToDevice;
  if (!on_device(upload ? to : from, bytes) || on_device(upload ? from : to, 1)) {
    return refuse(cudaErrorInvalidValue, "a copy in the wrong direction, or past the end of an allocation");
  }
  std::memcpy(to, from, bytes);
  if (upload && bytes == device().spoiled_upload_bytes) std::memset(to, 0, bytes);
  (upload ? device().uploaded_bytes : device().downloaded_bytes) += bytes;
  return health();
}

cudaError_t cudaMemsetAsync(void* memory, int value, std::size_t bytes, cudaStream_t /*stream*/) {
  if (!on_device(memory, bytes)) return refuse(cudaErrorInvalidValue, "clearing what is not device memory");
  std::memset(memory, value, bytes);
  return health();
}

cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned /*flags*/) {
  *stream = runtime.faulted ? nullptr : new CUstream_st;
  return health();
}

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
  delete stream;
  return health();
}

cudaError_t cudaStreamSynchronize(cudaStream_t /*stream*/) {
  ++device().waits;
  return health();
}
