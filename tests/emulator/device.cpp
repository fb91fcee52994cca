// The runtime API: device memory with poison and guards, checked copies, and launches within CUDA's limits.

#include "tests/emulator/device.h"

#include <cuda_runtime.h>
#include <sanitizer/asan_interface.h>

#include <algorithm>
#include <cstdlib>
#include <map>
#include <optional>
#include <vector>

struct CUstream_st {};
struct CUgraph_st {
  std::vector<std::function<cudaError_t()>> launches;
};

namespace emulator {
namespace {

constexpr std::size_t kGuardBytes = 256;
constexpr unsigned char kGuard = 0xfe;

struct Runtime {
  Device device;
  std::map<const char*, std::size_t> allocations;
  std::size_t allocated = 0;
  int pools = 0;
  std::map<const char*, std::size_t> pinned;
  std::optional<CUgraph_st> capture;
  std::string message;
  bool faulted = false;  // As on a GPU, every call fails after a kernel has.
} runtime;

cudaError_t refuse(cudaError_t status, const std::string& message) {
  if (!runtime.faulted) runtime.message = message;
  runtime.faulted |= status == cudaErrorLaunchFailure;
  return status;
}

cudaError_t health() { return runtime.faulted ? cudaErrorLaunchFailure : cudaSuccess; }

/// For any call but a launch, which alone may be recorded into a graph.
cudaError_t enter() {
  if (!survives_call()) return health();
  return runtime.capture ? refuse(cudaErrorInvalidValue, "a call that cannot be recorded into a graph") : cudaSuccess;
}

bool lies_in(const std::map<const char*, std::size_t>& blocks, const void* first, std::size_t bytes) {
  const char* at = static_cast<const char*>(first);
  auto owner = blocks.upper_bound(at);
  if (owner == blocks.begin()) return false;
  --owner;
  return at + bytes <= owner->first + owner->second;
}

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
int& live_pools() { return runtime.pools; }

void reset() {
  runtime.device = {};
  runtime.faulted = false;
}

bool survives_call() {
  ++device().calls;
  if (device().failing_call-- == 0) refuse(cudaErrorLaunchFailure, "the device has fallen off the bus");
  return !runtime.faulted;
}

bool on_device(const void* first, std::size_t bytes) { return lies_in(runtime.allocations, first, bytes); }

cudaError_t launch(const cudaLaunchConfig_t& config, std::size_t parameter_bytes, const std::function<void()>& kernel) {
  if (!survives_call()) return health();
  if (runtime.capture) {
    runtime.capture->launches.emplace_back([=] { return launch(config, parameter_bytes, kernel); });
    return cudaSuccess;
  }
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
  if (device().driver_version / 1000 < CUDART_VERSION / 1000) return refuse(cudaErrorInsufficientDriver, "old driver");
  return enter();
}

cudaError_t cudaGetDevice(int* index) {
  *index = device().current;
  return enter();
}

cudaError_t cudaSetDevice(int index) {
  device().current = index;
  device().has_context = true;
  device().started_cards |= 1U << index;
  return health();
}

cudaError_t cudaDriverGetVersion(int* version) {
  *version = device().driver_version;
  return enter();
}

cudaError_t cudaDeviceGetAttribute(int* value, cudaDeviceAttr attribute, int /*device*/) {
  *value = attribute == cudaDevAttrSingleToDoublePrecisionPerfRatio ? 16 : device().has_pool ? 1 : 0;
  return enter();
}

cudaError_t cudaFuncGetAttributes(cudaFuncAttributes* /*attributes*/, const void* /*kernel*/) {
  return device().has_code ? enter() : refuse(cudaErrorNoKernelImageForDevice, "no kernel image");
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int index) {
  *properties = {"emulated device",
                 device().architecture / 10,
                 device().architecture % 10,
                 device().is_integrated ? 1 : 0,
                 60,
                 {{static_cast<char>(index)}}};
  return enter();
}

cudaError_t cudaMemGetInfo(std::size_t* free, std::size_t* total) {
  *total = device().memory_bytes;
  *free = device().is_integrated ? 0 : *total - runtime.allocated;  // As if the file cache had taken it all.
  return enter();
}

cudaError_t cudaMalloc(void** memory, std::size_t bytes) {
  ++device().plain_allocations;
  return cudaMallocAsync(memory, bytes, nullptr);
}

cudaError_t cudaFreeAsync(void* memory, cudaStream_t /*stream*/) { return cudaFree(memory); }

cudaError_t cudaMallocHost(void** memory, std::size_t bytes) {
  if (const cudaError_t status = enter(); status != cudaSuccess) return status;
  runtime.pinned[static_cast<char*>(*memory = std::malloc(bytes))] = bytes;
  return cudaSuccess;
}

cudaError_t cudaFreeHost(void* memory) {
  runtime.pinned.erase(static_cast<char*>(memory));
  std::free(memory);
  return health();
}

cudaError_t cudaMallocAsync(void** memory, std::size_t bytes, cudaStream_t /*stream*/) {
  if (const cudaError_t status = enter(); status != cudaSuccess) return status;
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
  if (const cudaError_t status = enter(); status != cudaSuccess) return status;
  const bool upload = direction == cudaMemcpyHostToDevice;
  if (!on_device(upload ? to : from, bytes) || on_device(upload ? from : to, 1)) {
    return refuse(cudaErrorInvalidValue, "a copy in the wrong direction, or past the end of an allocation");
  }
  device().pageable_bytes += lies_in(runtime.pinned, upload ? from : to, bytes) ? 0 : bytes;
  std::memcpy(to, from, bytes);
  if (upload && bytes == device().spoiled_upload_bytes) std::memset(to, 0, bytes);
  (upload ? device().uploaded_bytes : device().downloaded_bytes) += bytes;
  return health();
}

cudaError_t cudaMemsetAsync(void* memory, int value, std::size_t bytes, cudaStream_t /*stream*/) {
  if (!on_device(memory, bytes)) return refuse(cudaErrorInvalidValue, "clearing what is not device memory");
  std::memset(memory, value, bytes);
  return enter();
}

cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned /*flags*/) {
  *stream = !survives_call() ? nullptr : new CUstream_st;
  return health();
}

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
  delete stream;
  return health();
}

cudaError_t cudaStreamSynchronize(cudaStream_t /*stream*/) {
  ++device().waits;
  return enter();
}

cudaError_t cudaStreamBeginCapture(cudaStream_t /*stream*/, cudaStreamCaptureMode /*mode*/) {
  const cudaError_t status = enter();
  if (status == cudaSuccess) runtime.capture.emplace();
  return status;
}

cudaError_t cudaStreamEndCapture(cudaStream_t /*stream*/, cudaGraph_t* graph) {
  *graph = runtime.capture && survives_call() ? new CUgraph_st(std::move(*runtime.capture)) : nullptr;
  runtime.capture.reset();
  return health();
}

cudaError_t cudaGraphInstantiateWithFlags(cudaGraphExec_t* executable, cudaGraph_t graph,
                                          unsigned long long /*flags*/) {
  const cudaError_t status = enter();
  if (status == cudaSuccess) *executable = new CUgraph_st(*graph);
  return status;
}

cudaError_t cudaGraphLaunch(cudaGraphExec_t executable, cudaStream_t /*stream*/) {
  ++device().graph_launches;
  cudaError_t status = enter();
  for (const auto& one : executable->launches) status = status == cudaSuccess ? one() : status;
  return status;
}

cudaError_t cudaGraphDestroy(cudaGraph_t graph) {
  delete graph;
  return health();
}

cudaError_t cudaGraphExecDestroy(cudaGraphExec_t executable) { return cudaGraphDestroy(executable); }
