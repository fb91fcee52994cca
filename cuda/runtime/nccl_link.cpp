#include "cuda/runtime/nccl_link.h"

#if __has_include(<nccl.h>)

#include <nccl.h>

namespace ba_gpu::gpu {
namespace {

class LoadedNccl final : public NcclLink {
 public:
  LoadedNccl() = default;
  LoadedNccl(const LoadedNccl&) = delete;
  LoadedNccl& operator=(const LoadedNccl&) = delete;
  /// Unlike ncclCommDestroy, this does not wait for ranks that may have failed.
  ~LoadedNccl() override {
    if (communicator_ != nullptr) ncclCommAbort(communicator_);
  }

  [[nodiscard]] bool is_loaded() const { return ncclGetUniqueId != nullptr; }

  /// Returns whether all ranks have joined.
  bool join(Ranks& ranks) {
    std::vector<ncclUniqueId> id(1);
    if (!ranks.all(!ranks.is_first() || ncclGetUniqueId(id.data()) == ncclSuccess)) return false;
    ranks.broadcast(id);
    const bool has_joined = ncclCommInitRank(&communicator_, ranks.size(), id[0], ranks.rank()) == ncclSuccess;
    if (!has_joined) communicator_ = nullptr;
    return ranks.all(has_joined);
  }

  void gather(const void* own, void* all, std::size_t bytes, cudaStream_t stream) override {
    require(ncclAllGather(own, all, bytes, ncclChar, communicator_, stream), "exchanging sums");
  }

 private:
  void require(ncclResult_t status, const char* doing) const {
    if (status != ncclSuccess)
      throw DeviceFault(std::string("NCCL failed while ") + doing + ": " + ncclGetErrorString(status));
  }

  const SharedLibrary library{"libnccl.so.2"};
  BA_FROM_LIBRARY(ncclGetUniqueId);
  BA_FROM_LIBRARY(ncclCommInitRank);
  BA_FROM_LIBRARY(ncclCommAbort);
  BA_FROM_LIBRARY(ncclAllGather);
  BA_FROM_LIBRARY(ncclGetErrorString);
  ncclComm_t communicator_ = nullptr;
};

}  // namespace

std::unique_ptr<NcclLink> NcclLink::open(Ranks& ranks, const Card& card) {
  auto link = std::make_unique<LoadedNccl>();
  const bool has_own_card = std::ranges::count(ranks.each(card.identity()), card.identity()) == 1;
  if (!ranks.all(link->is_loaded() && has_own_card) || !link->join(ranks)) return nullptr;
  return link;
}

}  // namespace ba_gpu::gpu

#else

std::unique_ptr<ba_gpu::gpu::NcclLink> ba_gpu::gpu::NcclLink::open(Ranks& /*ranks*/, const Card& /*card*/) {
  return nullptr;
}

#endif
