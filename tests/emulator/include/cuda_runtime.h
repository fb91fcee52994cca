#pragma once
// The part of CUDA's runtime and device API that the back end uses, on top of the emulator.

#include <bit>
#include <cstddef>
#include <cstring>
#include <tuple>

#include "tests/emulator/simt.h"

#define CUDART_VERSION 13000
#define __global__
#define __device__
#define __shared__
#define __launch_bounds__(...)
using dim3 = emulator::Extent;

inline const dim3& threadIdx = emulator::position().thread;
inline const dim3& blockIdx = emulator::position().block;
inline const dim3& blockDim = emulator::position().block_size;
inline const dim3& gridDim = emulator::position().grid_size;

enum cudaError_t {
  cudaSuccess,
  cudaErrorInvalidValue,
  cudaErrorMemoryAllocation,
  cudaErrorInvalidConfiguration,
  cudaErrorLaunchFailure,
  cudaErrorNoDevice,
  cudaErrorInsufficientDriver,
  cudaErrorNoKernelImageForDevice,
  cudaErrorInvalidDeviceFunction,
  cudaErrorUnsupportedPtxVersion
};
enum cudaMemcpyKind { cudaMemcpyHostToDevice = 1, cudaMemcpyDeviceToHost };
enum cudaDeviceAttr { cudaDevAttrMemoryPoolsSupported, cudaDevAttrSingleToDoublePrecisionPerfRatio };
enum cudaStreamCaptureMode { cudaStreamCaptureModeThreadLocal };
enum cudaDataType { CUDA_R_32F, CUDA_R_64F };
inline constexpr unsigned cudaStreamNonBlocking = 1;

struct CUstream_st;
using cudaStream_t = CUstream_st*;
struct CUgraph_st;
using cudaGraph_t = CUgraph_st*;
using cudaGraphExec_t = CUgraph_st*;

struct cudaFuncAttributes {};

struct cudaDeviceProp {
  char name[256];
  int major, minor, integrated, multiProcessorCount;
  struct {
    char bytes[16];
  } uuid;
};

struct cudaLaunchConfig_t {
  dim3 gridDim, blockDim;
  std::size_t dynamicSmemBytes;
  cudaStream_t stream;
};

const char* cudaGetErrorString(cudaError_t status);
cudaError_t cudaGetLastError();
cudaError_t cudaGetDeviceCount(int* count);
cudaError_t cudaGetDevice(int* device);
cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int device);
cudaError_t cudaSetDevice(int device);
cudaError_t cudaDriverGetVersion(int* version);
cudaError_t cudaDeviceGetAttribute(int* value, cudaDeviceAttr attribute, int device);
cudaError_t cudaFuncGetAttributes(cudaFuncAttributes* attributes, const void* kernel);
cudaError_t cudaMemGetInfo(std::size_t* free, std::size_t* total);
cudaError_t cudaMalloc(void** memory, std::size_t bytes);
cudaError_t cudaFree(void* memory);
cudaError_t cudaMallocAsync(void** memory, std::size_t bytes, cudaStream_t stream);
cudaError_t cudaFreeAsync(void* memory, cudaStream_t stream);
cudaError_t cudaMallocHost(void** memory, std::size_t bytes);
cudaError_t cudaFreeHost(void* memory);
cudaError_t cudaMemcpyAsync(void* to, const void* from, std::size_t bytes, cudaMemcpyKind direction,
                            cudaStream_t stream);
cudaError_t cudaMemsetAsync(void* memory, int value, std::size_t bytes, cudaStream_t stream);
cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned flags);
cudaError_t cudaStreamDestroy(cudaStream_t stream);
cudaError_t cudaStreamSynchronize(cudaStream_t stream);
cudaError_t cudaStreamBeginCapture(cudaStream_t stream, cudaStreamCaptureMode mode);
cudaError_t cudaStreamEndCapture(cudaStream_t stream, cudaGraph_t* graph);
cudaError_t cudaGraphInstantiateWithFlags(cudaGraphExec_t* executable, cudaGraph_t graph, unsigned long long flags);
cudaError_t cudaGraphLaunch(cudaGraphExec_t executable, cudaStream_t stream);
cudaError_t cudaGraphDestroy(cudaGraph_t graph);
cudaError_t cudaGraphExecDestroy(cudaGraphExec_t executable);

namespace emulator {
cudaError_t launch(const cudaLaunchConfig_t& config, std::size_t parameter_bytes, const std::function<void()>& kernel);
}

template <class... Parameters, class... Arguments>
cudaError_t cudaLaunchKernelEx(const cudaLaunchConfig_t* config, void (*kernel)(Parameters...),
                               Arguments&&... arguments) {
  static_assert((std::is_trivially_copy_constructible_v<Parameters> && ...), "kernel parameters are copied as bytes");
  const std::tuple<Parameters...> parameters(arguments...);
  return emulator::launch(*config, sizeof parameters, [=] { std::apply(kernel, parameters); });
}

inline void __syncthreads(emulator::Site site = {__builtin_FILE(), __builtin_LINE()}) {
  emulator::barrier(false, site);
}

inline int __syncthreads_or(bool predicate, emulator::Site site = {__builtin_FILE(), __builtin_LINE()}) {
  return emulator::barrier(predicate, site) ? 1 : 0;
}

inline unsigned __ballot_sync(unsigned mask, bool predicate,
                              emulator::Site site = {__builtin_FILE(), __builtin_LINE()}) {
  return static_cast<unsigned>(emulator::exchange(mask, predicate ? 1 : 0, emulator::kVote, site));
}

inline void __syncwarp(emulator::Site site = {__builtin_FILE(), __builtin_LINE()}) {
  __ballot_sync(0xffffffff, false, site);
}
inline void __threadfence() {}

namespace emulator {
template <class T>
T shuffle(unsigned mask, T value, unsigned source, Site site) {
  std::uint64_t bits = 0;
  std::memcpy(&bits, &value, sizeof value);
  bits = exchange(mask, bits, source, site);
  std::memcpy(&value, &bits, sizeof value);
  return value;
}
}  // namespace emulator

template <class T>
T __shfl_down_sync(unsigned mask, T value, unsigned delta, emulator::Site site = {__builtin_FILE(), __builtin_LINE()}) {
  const unsigned lane = threadIdx.x % 32;
  return emulator::shuffle(mask, value, lane + delta < 32 ? lane + delta : lane, site);
}

template <class T>
T __shfl_xor_sync(unsigned mask, T value, int flipped, emulator::Site site = {__builtin_FILE(), __builtin_LINE()}) {
  return emulator::shuffle(mask, value, threadIdx.x % 32 ^ flipped, site);
}

inline int __double2hiint(double value) { return static_cast<int>(std::bit_cast<std::uint64_t>(value) >> 32); }
inline int __double2loint(double value) { return static_cast<int>(std::bit_cast<std::uint64_t>(value)); }
inline double __hiloint2double(int high, int low) {
  return std::bit_cast<double>(std::uint64_t{static_cast<unsigned>(high)} << 32 | static_cast<unsigned>(low));
}
inline int __ffs(int bits) { return __builtin_ffs(bits); }

/// Threads run one at a time, so this is atomic. Floating-point atomics are left out on purpose.
template <std::unsigned_integral T>
T atomicAdd(T* at, T value) {
  return std::exchange(*at, *at + value);
}

inline unsigned atomicOr(unsigned* at, unsigned bits) { return std::exchange(*at, *at | bits); }
inline unsigned atomicMax(unsigned* at, unsigned value) { return std::exchange(*at, value > *at ? value : *at); }
