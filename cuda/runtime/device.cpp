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

std::string version_text(int version) {
  return std::to_string(version / 1000) + "." + std::to_string(version % 1000 / 10);
}

int driver_version() {
  int version = 0;
  check(cudaDriverGetVersion(&version), "asking for the driver's version");
  return version;
}

std::string old_driver_advice() {
  constexpr int kMajor = CUDART_VERSION / 1000;
  const int driver = driver_version();
  const std::string newer = kMajor == 12 ? "525 or later" : kMajor == 13 ? "580 or later" : "a newer one";
  return "the NVIDIA driver serves CUDA " + version_text(driver) + ", but this build was made with CUDA " +
         version_text(CUDART_VERSION) + "; update the driver to " + newer +
         (driver >= 12000 ? ", or build with a CUDA " + std::to_string(driver / 1000) + " toolkit" : "");
}

}  // namespace

Card::CallersContext::CallersContext() : restore(Driver::get().cuCtxSetCurrent) {
  if (const auto get = Driver::get().cuCtxGetCurrent) (void)get(&context);
}

Card::CallersContext::~CallersContext() {
  if (restore != nullptr) (void)restore(context);
}

Card::Card(int index, int local_rank) : index_(index) {
  int count = 0;
  const cudaError_t status = cudaGetDeviceCount(&count);
  if (status == cudaErrorNoDevice || (status == cudaSuccess && count == 0)) throw NoDevice("there is no CUDA device");
  if (status == cudaErrorInsufficientDriver) throw BackendError(old_driver_advice());
  check(status, "looking for a GPU");
  if (index >= count)
    throw BackendError("there is no CUDA device " + std::to_string(index) + "; they are numbered from 0 to " +
                       std::to_string(count - 1));
  if (index < 0) index_ = std::max(local_rank, 0) % count;
  if (index < 0 && local_rank < 0 && callers_.context != nullptr) check(cudaGetDevice(&index_), "looking for a GPU");
  check(cudaGetDeviceProperties(&properties_, index_), "looking at the GPU");
  check(cudaSetDevice(index_), "choosing the GPU");
  make_pool();
  estimate_rates();
}

/// The common pool hands its memory back at every wait, and its settings are not ours to change.
void Card::make_pool() {
  const Driver& driver = Driver::get();
  CUmemPoolProps wanted{};
  wanted.allocType = CU_MEM_ALLOCATION_TYPE_PINNED;
  wanted.location.type = CU_MEM_LOCATION_TYPE_DEVICE;
  wanted.location.id = index_;
  CUmemoryPool pool = nullptr;
  if (driver.cuMemPoolCreate == nullptr || driver.cuMemPoolCreate(&pool, &wanted) != CUDA_SUCCESS) return;
  pool_.reset(pool);
  cuuint64_t kept_bytes = UINT64_MAX;
  (void)driver.cuMemPoolSetAttribute(pool, CU_MEMPOOL_ATTR_RELEASE_THRESHOLD, &kept_bytes);
}

/// From the data sheets of cards since the V100, at about half of their peaks.
void Card::estimate_rates() {
  constexpr double kBytesOfAMultiprocessor = 7e9, kFlopsOfALane = 1.5e9;
  int slowness = 1;  // Of float64, against float32.
  check(cudaDeviceGetAttribute(&slowness, cudaDevAttrSingleToDoublePrecisionPerfRatio, index_), "looking at the GPU");
  const int lanes = 10 * properties_.major + properties_.minor <= 80 ? 64 : 128;
  rates.bytes = kBytesOfAMultiprocessor * properties_.multiProcessorCount;
  rates.double_flops = kFlopsOfALane * lanes * properties_.multiProcessorCount / std::max(slowness, 1);
}

std::string Card::describe() const {
  return std::string(properties_.name) + ", device " + std::to_string(index_) + ", sm_" +
         std::to_string(10 * properties_.major + properties_.minor) + ", driver for CUDA " +
         version_text(driver_version());
}

std::uint64_t Card::identity() const { return Fingerprint().add(properties_.uuid.bytes).value(); }

std::size_t Card::free_bytes() const {
  std::size_t free = 0, total = 0;
  check(cudaMemGetInfo(&free, &total), "asking for the free memory");
  if (cuuint64_t reserved = 0, used = 0; pool_) {
    (void)Driver::get().cuMemPoolGetAttribute(pool(), CU_MEMPOOL_ATTR_RESERVED_MEM_CURRENT, &reserved);
    (void)Driver::get().cuMemPoolGetAttribute(pool(), CU_MEMPOOL_ATTR_USED_MEM_CURRENT, &used);
    free += reserved - std::min(used, reserved);
  }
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
