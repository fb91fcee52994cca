// The CUDA back end on several ranks, which share the emulator.

#include <nccl.h>

#include "tests/core/adjust/schur/backend_suite.h"
#include "tests/emulator/device.h"
#include "tests/thread_ranks.h"

struct ncclComm {
  ba_gpu::Ranks ranks;
};

namespace {

thread_local ba_gpu::Communicator* own_communicator = nullptr;
std::size_t gathers = 0;

}  // namespace

ncclResult_t ncclGetUniqueId(ncclUniqueId* id) { return *id = {"agreed"}, ncclSuccess; }
ncclResult_t ncclCommInitRank(ncclComm_t* communicator, int ranks, ncclUniqueId id, int rank) {
  if (std::string(id.internal) != "agreed" || ranks != own_communicator->size() || rank != own_communicator->rank())
    return ncclInvalidArgument;
  *communicator = new ncclComm{ba_gpu::Ranks(*own_communicator)};
  return ncclSuccess;
}
ncclResult_t ncclCommAbort(ncclComm_t communicator) { return delete communicator, ncclSuccess; }
ncclResult_t ncclAllGather(const void* own, void* all, std::size_t count, ncclDataType_t /*type*/,
                           ncclComm_t communicator, cudaStream_t stream) {
  if (stream == nullptr || !emulator::on_device(own, count) ||
      !emulator::on_device(all, count * communicator->ranks.size()))
    return ncclInvalidArgument;
  ++gathers;
  const auto* bytes = static_cast<const char*>(own);
  std::ranges::copy(communicator->ranks.gather(std::vector(bytes, bytes + count)), static_cast<char*>(all));
  return ncclSuccess;
}
const char* ncclGetErrorString(ncclResult_t /*status*/) { return "invalid argument"; }

namespace ba_gpu::test {
namespace {

TEST(CudaRanks, NcclAndTheHostGiveTheSameBitsAndTheCpusResult) {
  const Problem start = make_scene(small_scene(6, 120)).start;
  for (Options options : {least_squares(), Options()}) {
    options.threads = 1;
    Problem whole = start;
    const Summary wanted = solve(whole, options);
    std::vector<std::vector<Pose>> poses;
    for (const int cards : {1, 3}) {
      emulator::reset();
      emulator::device().count = cards;
      gathers = 0;
      const auto errors = ThreadRanks(3).run([&](Communicator& communicator) {
        own_communicator = &communicator;
        Ranks ranks(communicator);
        Problem shard = shard_of(start, communicator);
        const Summary found = solve_with(shard, options, emulated_cuda(), ranks);
        EXPECT_NEAR(found.inlier_rms_px, wanted.inlier_rms_px, 1e-2 * wanted.inlier_rms_px);
        EXPECT_NE(found.backend_detail.find("device " + std::to_string(ranks.rank() % cards)), std::string::npos);
        poses.push_back(shard.poses);
      });
      EXPECT_EQ(errors, std::vector<std::string>(3));
      EXPECT_EQ(gathers > 0, cards == 3);  // Ranks that share a card cannot use NCCL.
    }
    EXPECT_EQ(std::ranges::count(poses, poses[0]), 6);
  }
  emulator::reset();
}

TEST(CudaRanks, AFaultOrADirectSolveEndsAll) {
  const Problem start = make_scene(small_scene(4, 50)).start;
  for (const bool is_direct : {false, true}) {
    emulator::reset();
    Options options = least_squares();
    options.linear_solver = is_direct ? LinearSolver::direct : LinearSolver::automatic;
    options.progress = [](const Iteration&) { return emulator::device().failing_call = 20, true; };
    const auto errors = ThreadRanks(2).run([&](Communicator& communicator) {
      Ranks ranks(communicator);
      Problem shard = shard_of(start, communicator);
      solve_with(shard, options, emulated_cuda(), ranks);
    });
    EXPECT_EQ(errors[0], errors[1]);
    EXPECT_NE(errors[0].find(is_direct ? "cannot be shared among ranks" : "CUDA failed"), std::string::npos)
        << errors[0];
  }
  emulator::reset();
}

}  // namespace
}  // namespace ba_gpu::test
