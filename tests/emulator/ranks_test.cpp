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
enum class Failure { none, to_start, to_join } failure = Failure::none;

}  // namespace

ncclResult_t ncclGetUniqueId(ncclUniqueId* id) {
  return *id = {"agreed"}, failure == Failure::to_start ? ncclInvalidArgument : ncclSuccess;
}
ncclResult_t ncclCommInitRank(ncclComm_t* communicator, int ranks, ncclUniqueId id, int rank) {
  if (std::string(id.internal) != "agreed" || ranks != own_communicator->size() || rank != own_communicator->rank())
    return ncclInvalidArgument;
  std::unique_ptr<ncclComm> joined(new ncclComm{ba_gpu::Ranks(*own_communicator)});
  if (failure == Failure::to_join && rank == 1) return ncclInvalidArgument;
  *communicator = joined.release();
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
    for (const auto& setting :
         {std::pair{1, Failure::none}, {3, Failure::to_start}, {3, Failure::to_join}, {3, Failure::none}}) {
      const int cards = setting.first;
      failure = setting.second;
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
      EXPECT_EQ(gathers > 0, cards == 3 && failure == Failure::none);  // Ranks that share a card cannot use NCCL.
    }
    EXPECT_EQ(std::ranges::count(poses, poses[0]), 12);
  }
  emulator::reset();
}

TEST(CudaRanks, ADirectSolveGivesTheCpusResult) {
  const Problem start = make_scene(small_scene(12, 150)).start;
  Options options = least_squares();
  options.linear_solver = LinearSolver::direct;
  options.max_iterations = 3;
  Problem whole = start;
  const double wanted = solve(whole, options).final_cost;
  const auto errors = ThreadRanks(3).run([&](Communicator& communicator) {
    Ranks ranks(communicator);
    Problem shard = shard_of(start, communicator);
    EXPECT_NEAR(solve_with(shard, options, emulated_cuda(), ranks).final_cost, wanted, 1e-6 * wanted);
  });
  EXPECT_EQ(errors, std::vector<std::string>(3));
  emulator::reset();
}

TEST(CudaRanks, AFaultEndsAll) {
  const Problem start = make_scene(small_scene(4, 50)).start;
  Options options = least_squares();
  options.progress = [](const Iteration&) { return emulator::device().failing_call = 20, true; };
  const auto errors = ThreadRanks(2).run([&](Communicator& communicator) {
    Ranks ranks(communicator);
    Problem shard = shard_of(start, communicator);
    solve_with(shard, options, emulated_cuda(), ranks);
  });
  EXPECT_EQ(errors[0], errors[1]);
  EXPECT_NE(errors[0].find("CUDA failed"), std::string::npos) << errors[0];
  emulator::reset();
}

}  // namespace
}  // namespace ba_gpu::test
