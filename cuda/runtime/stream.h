#pragma once

#include <functional>
#include <vector>

#include "cuda/runtime/runtime.h"
#include "support/thread_pool.h"

namespace ba_gpu::gpu {

/// The queue of one solve, so that solves in one process do not wait for each other. It must outlive its buffers.
class Stream {
 public:
  /// Copies pass through up to `staging_bytes` of pinned memory, which `pool` fills and empties. Buffers come from
  /// `memory`.
  Stream(ThreadPool& pool, std::size_t staging_bytes, CUmemoryPool memory = nullptr);

  [[nodiscard]] cudaStream_t handle() const { return stream_.get(); }
  [[nodiscard]] Allocator allocator() const { return allocator_; }
  [[nodiscard]] ThreadPool& pool() const { return pool_; }

  template <class T>
  [[nodiscard]] DeviceBuffer<T> make(std::size_t size) const {
    return DeviceBuffer<T>(size, allocator_);
  }

  /// `values` may go as soon as it returns.
  template <class T>
  [[nodiscard]] DeviceBuffer<T> upload(const std::vector<T>& values) {
    DeviceBuffer<T> buffer = make<T>(values.size());
    copy_up(buffer.data(), values.data(), values.size() * sizeof(T));
    return buffer;
  }

  /// Waits for everything queued so far.
  template <class T>
  void download(const DeviceBuffer<T>& buffer, std::vector<T>& values) {
    values.resize(buffer.size());
    copy_down(values.data(), buffer.data(), values.size() * sizeof(T));
  }
  template <class T>
  [[nodiscard]] std::vector<T> download(const DeviceBuffer<T>& buffer) {
    std::vector<T> values;
    download(buffer, values);
    return values;
  }

  template <class T>
  void zero(const DeviceBuffer<T>& buffer) const {
    if (buffer.size() > 0)
      check(cudaMemsetAsync(buffer.data(), 0, buffer.size() * sizeof(T), handle()), "clearing memory");
  }
  template <class T>
  [[nodiscard]] DeviceBuffer<T> zeros(std::size_t size) const {
    DeviceBuffer<T> buffer = make<T>(size);
    zero(buffer);
    return buffer;
  }

  void wait() const { check(cudaStreamSynchronize(handle()), "running kernels"); }

  struct Shape {
    std::size_t blocks;
    unsigned threads;
    std::size_t shared_bytes = 0;
  };

  template <class... Parameters, class... Arguments>
  void launch(void (*kernel)(Parameters...), Shape shape, const Arguments&... arguments) const {
    if (shape.blocks == 0) return;
    if (shape.blocks > 0x7fffffff) throw DeviceFault("the problem needs more blocks than a CUDA grid can have");
    cudaLaunchConfig_t config{};
    config.gridDim = dim3(static_cast<unsigned>(shape.blocks));
    config.blockDim = dim3(shape.threads);
    config.dynamicSmemBytes = shape.shared_bytes;
    config.stream = handle();
    check(cudaLaunchKernelEx(&config, kernel, arguments...), "launching a kernel");
  }

  using Graph = Owner<cudaGraphExec_t, cudaGraphExecDestroy>;
  /// Queues what `launches` does, which must be only launches. The first time it is recorded into `graph`, and from
  /// then on that is replayed.
  void replay(Graph& graph, const std::function<void()>& launches) const;

  /// As upload() and download().
  void copy_up(void* to, const void* from, std::size_t bytes);
  void copy_down(void* to, const void* from, std::size_t bytes);

 private:
  void copy_on_host(char* to, const char* from, std::size_t bytes) const;
  [[nodiscard]] char* half(std::size_t which) const {
    return static_cast<char*>(staging_.get()) + which % 2 * half_bytes_;
  }

  ThreadPool& pool_;
  Owner<cudaStream_t, cudaStreamDestroy> stream_;
  Allocator allocator_;
  // One half of the pinned memory is in flight while the host works on the other.
  Owner<void*, cudaFreeHost> staging_;
  std::size_t half_bytes_, turn_ = 0, used_ = 0;
};

}  // namespace ba_gpu::gpu
