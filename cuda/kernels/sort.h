#pragma once
// The calls into Thrust, which take long to compile.

#include "cuda/runtime/stream.h"

namespace ba_gpu::gpu {

using Key = unsigned long long;

/// A stable radix sort, which has no serial stretch.
void sort_by_key(const DeviceBuffer<Key>& keys, const DeviceBuffer<Index>& values, const Stream& stream);

/// Where each of some consecutive ranges begins.
DeviceBuffer<Index> begin_of_each(const DeviceBuffer<Index>& lengths, const Stream& stream);

DeviceBuffer<Index> low_words(const DeviceBuffer<Key>& keys, const Stream& stream);

}  // namespace ba_gpu::gpu
