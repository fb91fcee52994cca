#include <cuda.h>

#include <array>

#include "tests/emulator/device.h"

using emulator::device;

struct CUctx_st {};
struct CUmemPoolHandle_st {
  cuuint64_t release_threshold = 0;
};

namespace {

std::array<CUctx_st, 8> contexts;  // One for each card.

}  // namespace

CUresult cuCtxGetCurrent(CUcontext* context) {
  *context = device().has_context ? &contexts.at(device().current) : nullptr;
  return CUDA_SUCCESS;
}

CUresult cuCtxSetCurrent(CUcontext context) {
  device().has_context = context != nullptr;
  if (context != nullptr) device().current = static_cast<int>(context - contexts.data());
  return CUDA_SUCCESS;
}

CUresult cuMemPoolCreate(CUmemoryPool* pool, const CUmemPoolProps* properties) {
  if (!device().has_pool || properties->allocType != CU_MEM_ALLOCATION_TYPE_PINNED ||
      properties->location.type != CU_MEM_LOCATION_TYPE_DEVICE || properties->location.id >= device().count)
    return CUDA_ERROR_INVALID_VALUE;
  *pool = new CUmemPoolHandle_st;
  ++emulator::live_pools();
  return CUDA_SUCCESS;
}

CUresult cuMemPoolDestroy(CUmemoryPool pool) {
  delete pool;
  --emulator::live_pools();
  return CUDA_SUCCESS;
}

CUresult cuMemPoolGetAttribute(CUmemoryPool /*pool*/, CUmemPool_attribute /*attribute*/, void* value) {
  *static_cast<cuuint64_t*>(value) = emulator::allocated_bytes();
  return CUDA_SUCCESS;
}

CUresult cuMemPoolSetAttribute(CUmemoryPool pool, CUmemPool_attribute attribute, void* value) {
  if (attribute != CU_MEMPOOL_ATTR_RELEASE_THRESHOLD) return CUDA_ERROR_INVALID_VALUE;
  pool->release_threshold = *static_cast<cuuint64_t*>(value);
  return CUDA_SUCCESS;
}

CUresult cuMemAllocFromPoolAsync(CUdeviceptr* memory, std::size_t bytes, CUmemoryPool pool, cudaStream_t stream) {
  void* address = nullptr;
  if (cudaMallocAsync(&address, bytes, stream) != cudaSuccess) return CUDA_ERROR_OUT_OF_MEMORY;
  device().kept_allocations += pool->release_threshold >= device().memory_bytes ? 1 : 0;
  *memory = reinterpret_cast<CUdeviceptr>(address);
  return CUDA_SUCCESS;
}
