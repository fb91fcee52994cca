#include "cuda/runtime/stream.h"

#include <algorithm>
#include <cstring>

namespace ba_gpu::gpu {

Stream::Stream(ThreadPool& pool, std::size_t staging_bytes, CUmemoryPool memory)
    : pool_(pool), half_bytes_(round_up(staging_bytes / 2 + 1, 4096)) {
  cudaStream_t stream = nullptr;
  check(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking), "creating a stream");
  stream_.reset(stream);
  int device = 0, has_pool = 0;
  check(cudaGetDevice(&device), "looking at the GPU");
  check(cudaDeviceGetAttribute(&has_pool, cudaDevAttrMemoryPoolsSupported, device), "looking at the GPU");
  if (has_pool != 0) allocator_ = {stream, memory};
  void* staging = nullptr;
  check(cudaMallocHost(&staging, 2 * half_bytes_), "pinning memory");
  staging_.reset(staging);
}

void Stream::copy_on_host(char* to, const char* from, std::size_t bytes) const {
  pool_.run_ranges(bytes, std::size_t{1} << 18,
                   [&](std::size_t first, std::size_t last) { std::memcpy(to + first, from + first, last - first); });
}

void Stream::copy_up(void* to, const void* from, std::size_t bytes) {
  for (std::size_t done = 0; done < bytes; done += half_bytes_) {
    const std::size_t piece = std::min(bytes - done, half_bytes_);
    const bool turns = used_ + piece > half_bytes_;
    if (turns) ++turn_, used_ = 0;
    char* staged = half(turn_) + used_;
    copy_on_host(staged, static_cast<const char*>(from) + done, piece);
    if (turns) wait();  // Frees the other half for the next turn.
    check(cudaMemcpyAsync(static_cast<char*>(to) + done, staged, piece, cudaMemcpyHostToDevice, handle()), "copying");
    used_ += round_up(piece, 256);
  }
}

void Stream::copy_down(void* to, const void* from, std::size_t bytes) {
  const auto piece = [&](std::size_t k) { return std::min(bytes - k * half_bytes_, half_bytes_); };
  const auto request = [&](std::size_t k) {
    if (k * half_bytes_ >= bytes) return;
    check(cudaMemcpyAsync(half(k), static_cast<const char*>(from) + k * half_bytes_, piece(k), cudaMemcpyDeviceToHost,
                          handle()),
          "copying");
  };
  request(0);  // The stream's order puts it after any upload from that half.
  for (std::size_t k = 0; k * half_bytes_ < bytes; ++k) {
    wait();
    used_ = 0;
    request(k + 1);
    copy_on_host(static_cast<char*>(to) + k * half_bytes_, half(k), piece(k));
  }
}

void Stream::replay(Graph& graph, const std::function<void()>& launches) const {
  if (!graph) {
    check(cudaStreamBeginCapture(handle(), cudaStreamCaptureModeThreadLocal), "recording a graph");
    const auto end_capture = [&](cudaError_t& status) {
      cudaGraph_t recorded = nullptr;
      status = cudaStreamEndCapture(handle(), &recorded);
      return Owner<cudaGraph_t, cudaGraphDestroy>(recorded);
    };
    cudaError_t status = cudaSuccess;
    try {
      launches();
    } catch (...) {
      end_capture(status);
      throw;
    }
    const auto recorded = end_capture(status);
    check(status, "recording a graph");
    cudaGraphExec_t executable = nullptr;
    check(cudaGraphInstantiateWithFlags(&executable, recorded.get(), 0), "preparing a graph");
    graph.reset(executable);
  }
  check(cudaGraphLaunch(graph.get(), handle()), "launching a graph");
}

}  // namespace ba_gpu::gpu
