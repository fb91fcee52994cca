#pragma once

#include <memory>

#include "cuda/runtime/device.h"
#include "support/ranks.h"

namespace ba_gpu::gpu {

/// The ranks' cards, joined by NCCL. The library is loaded by the first of these.
class NcclLink {
 public:
  /// Collective. Null on all ranks unless each has the library and a card of its own, and NCCL starts on each.
  static std::unique_ptr<NcclLink> open(Ranks& ranks, const Card& card);
  virtual ~NcclLink() = default;

  /// Queues the copy of `bytes` from every rank into `all`, in their order.
  virtual void gather(const void* own, void* all, std::size_t bytes, cudaStream_t stream) = 0;
};

}  // namespace ba_gpu::gpu
