#include "cuda/runtime/nccl_link.h"

#if __has_include(<nccl.h>)

#include <dlfcn.h>
#include <nccl.h>

namespace ba_gpu::gpu {
namespace {

/// From an NCCL that the process has already, or else the installed one; null if there is none.
void* find_in_nccl(const char* name) {
  if (void* found = dlsym(RTLD_DEFAULT, name)) return found;
  void* library = dlopen("libnccl.so.2", RTLD_NOW | RTLD_LOCAL);
  return library == nullptr ? nullptr : dlsym(library, name);
}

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

  void join(Ranks& ranks) {
    std::vector<ncclUniqueId> id(1);
    if (ranks.is_first()) require(ncclGetUniqueId(id.data()), "starting");
    ranks.broadcast(id);
    require(ncclCommInitRank(&communicator_, ranks.size(), id[0], ranks.rank()), "joining the ranks");
  }

  void gather(const void* own, void* all, std::size_t bytes, cudaStream_t stream) override {
    require(ncclAllGather(own, all, bytes, ncclChar, communicator_, stream), "exchanging sums");
  }

 private:
  void require(ncclResult_t status, const char* doing) const {
    if (status != ncclSuccess)
      throw DeviceFault(std::string("NCCL failed while ") + doing + ": " + ncclGetErrorString(status));
  }

// NOLINTNEXTLINE(bugprone-macro-parentheses)
#define BA_FROM_NCCL(name) decltype(&::name) name = reinterpret_cast<decltype(&::name)>(find_in_nccl(#name))
  BA_FROM_NCCL(ncclGetUniqueId);
  BA_FROM_NCCL(ncclCommInitRank);
  BA_FROM_NCCL(ncclCommAbort);
  BA_FROM_NCCL(ncclAllGather);
  BA_FROM_NCCL(ncclGetErrorString);
#undef BA_FROM_NCCL
  ncclComm_t communicator_ = nullptr;
};

}  // namespace

std::unique_ptr<NcclLink> NcclLink::open(Ranks& ranks, const Card& card) {
  auto link = std::make_unique<LoadedNccl>();
  const bool has_own_card = std::ranges::count(ranks.each(card.identity()), card.identity()) == 1;
  if (!ranks.all(link->is_loaded() && has_own_card)) return nullptr;
  link->join(ranks);
  return link;
}

}  // namespace ba_gpu::gpu

#else

std::unique_ptr<ba_gpu::gpu::NcclLink> ba_gpu::gpu::NcclLink::open(Ranks& /*ranks*/, const Card& /*card*/) {
  return nullptr;
}

#endif
