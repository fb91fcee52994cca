#pragma once
// Checked calls, and owners for what the CUDA runtime hands out.

#include <cuda_runtime.h>

#include <memory>
#include <string>

#include "cuda/runtime/driver.h"
#include "support/device_errors.h"
#include "support/portable.h"

namespace ba_gpu::gpu {

inline void check(cudaError_t status, const char* doing) {
  if (status == cudaSuccess) return;
  const std::string cause = cudaGetErrorString(status);
  (void)cudaGetLastError();  // Clears an error that the next call could recover from.
  throw DeviceFault(std::string("CUDA failed while ") + doing + ": " + cause);
}

/// Owns a handle. A destructor has no way to report a failure, and an earlier checked call has shown its cause.
template <auto Destroy>
struct Destroyer {
  template <class Handle>
  void operator()(Handle handle) const {
    (void)Destroy(handle);
  }
};
template <class Handle, auto Destroy>
using Owner = std::unique_ptr<std::remove_pointer_t<Handle>, Destroyer<Destroy>>;

/// An address on the device. It can be handed to kernels and libraries, but not read through.
template <class T>
class DevicePointer {
 public:
  explicit DevicePointer(T* address) : address_(address) {}

  operator T*() const { return address_; }  // NOLINT(google-explicit-constructor)
  void operator*() const = delete;
  void operator->() const = delete;
  template <class Offset>
  void operator[](Offset) const = delete;

 private:
  T* address_;
};

/// Memory from a pool, in the order of a stream, which neither waits nor asks the driver each time. Without `pool` that
/// is the device's common one. Without a stream, as on a device that has no pools, it is plain memory.
struct Allocator {
  cudaStream_t stream = nullptr;
  CUmemoryPool pool = nullptr;

  [[nodiscard]] void* allocate(std::size_t bytes) const {
    if (bytes == 0) return nullptr;
    if (CUdeviceptr address = 0; pool != nullptr) {
      const CUresult status = Driver::get().cuMemAllocFromPoolAsync(&address, bytes, pool, stream);
      if (status == CUDA_SUCCESS) return reinterpret_cast<void*>(address);  // NOLINT(performance-no-int-to-ptr)
      throw DeviceFault("CUDA failed while allocating device memory: " +
                        (status == CUDA_ERROR_OUT_OF_MEMORY ? "out of memory" : "error " + std::to_string(status)));
    }
    void* memory = nullptr;
    check(stream == nullptr ? cudaMalloc(&memory, bytes) : cudaMallocAsync(&memory, bytes, stream),
          "allocating device memory");
    return memory;
  }
  void operator()(void* memory) const { (void)(stream == nullptr ? cudaFree(memory) : cudaFreeAsync(memory, stream)); }
};

template <class T>
class DeviceBuffer {
 public:
  DeviceBuffer() = default;
  explicit DeviceBuffer(std::size_t size, Allocator allocator = {})
      : memory_(allocator.allocate(size * sizeof(T)), allocator), size_(size) {}

  [[nodiscard]] DevicePointer<T> data() const { return DevicePointer<T>(static_cast<T*>(memory_.get())); }
  [[nodiscard]] std::size_t size() const { return size_; }

 private:
  std::unique_ptr<void, Allocator> memory_;
  std::size_t size_ = 0;
};

}  // namespace ba_gpu::gpu
