#pragma once
// Checked calls, and owners for what the CUDA runtime hands out.

#include <cuda_runtime.h>

#include <memory>
#include <string>
#include <vector>

#include "ba_gpu/error.h"
#include "support/portable.h"

namespace ba_gpu::gpu {

inline void check(cudaError_t status, const char* doing) {
  if (status == cudaSuccess) return;
  const std::string cause = cudaGetErrorString(status);
  (void)cudaGetLastError();  // Clears an error that the next call could recover from.
  throw BackendError(std::string("CUDA failed while ") + doing + ": " + cause);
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

template <class T>
class DeviceBuffer {
 public:
  DeviceBuffer() = default;
  explicit DeviceBuffer(std::size_t size) : size_(size) {
    void* memory = nullptr;
    if (size > 0) check(cudaMalloc(&memory, size * sizeof(T)), "allocating device memory");
    memory_.reset(memory);
  }

  [[nodiscard]] DevicePointer<T> data() const { return DevicePointer<T>(static_cast<T*>(memory_.get())); }
  [[nodiscard]] std::size_t size() const { return size_; }

 private:
  Owner<void*, cudaFree> memory_;
  std::size_t size_ = 0;
};

/// The queue of one solve, so that solves in one process do not wait for each other.
class Stream {
 public:
  Stream() {
    cudaStream_t stream = nullptr;
    check(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking), "creating a stream");
    stream_.reset(stream);
  }

  [[nodiscard]] cudaStream_t handle() const { return stream_.get(); }

  template <class T>
  [[nodiscard]] DeviceBuffer<T> make(std::size_t size) const {
    return DeviceBuffer<T>(size);
  }

  /// The runtime has staged pageable memory by the time it returns, so `values` may go.
  template <class T>
  [[nodiscard]] DeviceBuffer<T> upload(const std::vector<T>& values) const {
    DeviceBuffer<T> buffer(values.size());
    copy(buffer.data(), values.data(), values.size() * sizeof(T), cudaMemcpyHostToDevice);
    return buffer;
  }

  /// Waits for everything queued so far.
  template <class T>
  [[nodiscard]] std::vector<T> download(const DeviceBuffer<T>& buffer) const {
    std::vector<T> values(buffer.size());
    copy(values.data(), buffer.data(), values.size() * sizeof(T), cudaMemcpyDeviceToHost);
    check(cudaStreamSynchronize(handle()), "running kernels");
    return values;
  }

  template <class T>
  void zero(const DeviceBuffer<T>& buffer) const {
    if (buffer.size() > 0)
      check(cudaMemsetAsync(buffer.data(), 0, buffer.size() * sizeof(T), handle()), "clearing memory");
  }

  struct Shape {
    std::size_t blocks;
    unsigned threads;
    std::size_t shared_bytes = 0;
  };

  template <class... Parameters, class... Arguments>
  void launch(void (*kernel)(Parameters...), Shape shape, const Arguments&... arguments) const {
    if (shape.blocks == 0) return;
    if (shape.blocks > 0x7fffffff) throw BackendError("the problem needs more blocks than a CUDA grid can have");
    cudaLaunchConfig_t config{};
    config.gridDim = dim3(static_cast<unsigned>(shape.blocks));
    config.blockDim = dim3(shape.threads);
    config.dynamicSmemBytes = shape.shared_bytes;
    config.stream = handle();
    check(cudaLaunchKernelEx(&config, kernel, arguments...), "launching a kernel");
  }

 private:
  void copy(void* to, const void* from, std::size_t bytes, cudaMemcpyKind direction) const {
    if (bytes > 0) check(cudaMemcpyAsync(to, from, bytes, direction, handle()), "copying");
  }

  Owner<cudaStream_t, cudaStreamDestroy> stream_;
};

inline std::size_t free_device_bytes() {
  std::size_t free = 0, total = 0;
  check(cudaMemGetInfo(&free, &total), "asking for the free memory");
  return free;
}

}  // namespace ba_gpu::gpu
