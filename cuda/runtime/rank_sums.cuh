#pragma once

#include "cuda/runtime/device_executor.cuh"
#include "cuda/runtime/nccl_link.h"

namespace ba_gpu::gpu {

/// Adds up arrays on the device over the ranks, in their order: through NCCL, or else through the host. NCCL's own sums
/// would take an order that depends on the network.
class RankSums {
 public:
  RankSums(Ranks& ranks, const Card& card, DeviceExecutor& executor)
      : ranks_(ranks), card_(card), executor_(executor) {}

  template <class T>
  void add_up(T* values, std::size_t count) {
    if (!ranks_.are_several()) return;
    if (!std::exchange(has_looked_, true)) link_ = NcclLink::open(ranks_, card_);
    if (!link_) {
      std::vector<T> own(count);
      executor_.copy_down(own.data(), values, count * sizeof(T));
      ranks_.add_up<T>(own);
      return executor_.copy_up(values, own.data(), count * sizeof(T));
    }
    const std::size_t size = ranks_.size();
    for (std::size_t first = 0; first < count; first += kLargestPiece) {
      const std::size_t piece = at_most(count - first, kLargestPiece), bytes = piece * sizeof(T);
      if (parts_.size() < size * bytes) parts_ = executor_.make<char>(size * bytes);
      const T* parts = reinterpret_cast<const T*>(static_cast<char*>(parts_.data()));
      ranks_.any(false);  // A roll call, as NCCL would wait for ever for a rank that has failed.
      link_->gather(values + first, parts_.data(), bytes, executor_.handle());
      executor_.for_each(piece, [=] BA_HD(std::size_t k) {
        T total = parts[k];
        for (std::size_t rank = 1; rank < size; ++rank) total += parts[rank * piece + k];
        values[first + k] = total;
      });
    }
  }

 private:
  static constexpr std::size_t kLargestPiece = 1 << 18;

  Ranks& ranks_;
  const Card& card_;
  DeviceExecutor& executor_;
  bool has_looked_ = false;
  std::unique_ptr<NcclLink> link_;
  DeviceBuffer<char> parts_;
};

}  // namespace ba_gpu::gpu
