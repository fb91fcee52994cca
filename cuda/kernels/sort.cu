#include "cuda/kernels/sort.h"

#include <thrust/scan.h>
#include <thrust/sort.h>
#include <thrust/system/cuda/execution_policy.h>

#include "cuda/runtime/reduce.cuh"

namespace ba_gpu::gpu {
namespace {

/// Gives Thrust its scratch memory from the solve's pool.
struct Scratch {
  using value_type = char;

  Allocator allocator;

  [[nodiscard]] char* allocate(std::ptrdiff_t bytes) const { return static_cast<char*>(allocator.allocate(bytes)); }
  void deallocate(char* memory, std::size_t /*bytes*/) const { allocator(memory); }
};

/// Thrust has errors of its own type.
void call_thrust(const Stream& stream, FunctionRef<void(Scratch&)> call) {
  try {
    Scratch scratch{stream.allocator()};
    call(scratch);
  } catch (const BackendError&) {
    throw;
  } catch (const std::exception& error) {
    throw DeviceFault(std::string("CUDA failed while sorting: ") + error.what());
  }
}

__global__ void keep_low_words(std::size_t count, const Key* keys, Index* words) {
  if (thread_index() < count) words[thread_index()] = static_cast<Index>(keys[thread_index()]);
}

}  // namespace

void sort_by_key(const DeviceBuffer<Key>& keys, const DeviceBuffer<Index>& values, const Stream& stream) {
  Key* first = keys.data();
  call_thrust(stream, [&](Scratch& scratch) {
    thrust::stable_sort_by_key(thrust::cuda::par_nosync(scratch).on(stream.handle()), first, first + keys.size(),
                               static_cast<Index*>(values.data()));
  });
}

DeviceBuffer<Index> begin_of_each(const DeviceBuffer<Index>& lengths, const Stream& stream) {
  DeviceBuffer<Index> begin = stream.make<Index>(lengths.size());
  Index* first = lengths.data();
  call_thrust(stream, [&](Scratch& scratch) {
    thrust::exclusive_scan(thrust::cuda::par_nosync(scratch).on(stream.handle()), first, first + lengths.size(),
                           static_cast<Index*>(begin.data()));
  });
  return begin;
}

DeviceBuffer<Index> low_words(const DeviceBuffer<Key>& keys, const Stream& stream) {
  DeviceBuffer<Index> words = stream.make<Index>(keys.size());
  stream.launch(keep_low_words, {ceil_div(keys.size(), kBlock), kBlock}, keys.size(), keys.data(), words.data());
  return words;
}

}  // namespace ba_gpu::gpu
