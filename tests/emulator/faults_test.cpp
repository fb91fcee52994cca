// That the emulator catches what it promises to.

#include <numeric>

#include "cuda/runtime/reduce.cuh"
#include "tests/emulator/device.h"
#include "tests/helpers.h"

namespace ba_gpu::test {
namespace {

using namespace gpu;

__global__ void reverse_block(bool with_barrier, double* out) {
  shared_memory<double>()[threadIdx.x] = threadIdx.x;
  if (with_barrier) __syncthreads();
  out[threadIdx.x] = shared_memory<double>()[blockDim.x - 1 - threadIdx.x];
}

__global__ void write_at(double* out, int index) { out[index] = 1; }
__global__ void write_shared_at(int index) { shared_memory<double>()[index] = 1; }

__global__ void shuffle_among(unsigned mask, unsigned callers) {
  if (threadIdx.x < callers) __shfl_down_sync(mask, 1.0, 1);
}

__global__ void diverge(bool by_leaving) {
  if (threadIdx.x < 40) {  // NOLINT(bugprone-branch-clone)
    __syncthreads();
  } else if (!by_leaving) {
    __syncthreads();
  }
}

__global__ void take_tickets(unsigned* next, unsigned* tickets) { tickets[thread_index()] = atomicAdd(next, 1U); }

__global__ void sum_and_vote(double* out) {
  const double lane = threadIdx.x, total = block_sums<1>(&lane);
  const unsigned odd = __ballot_sync(kAllLanes, threadIdx.x % 2 == 1);
  if (threadIdx.x > 0) return;
  out[0] = total;
  out[1] = odd;
}

template <class Pointer>
concept Readable = requires(Pointer p) {
  *p;
}
|| requires(Pointer p) { p[0]; };
static_assert(Readable<double*> && !Readable<decltype(DeviceBuffer<double>().data())>);

class Emulator : public testing::Test {
 protected:
  void TearDown() override { emulator::reset(); }

  testing::AssertionResult catches(const std::string& cause, const std::function<void()>& action) {
    const auto result = fails_with(cause, action);
    emulator::reset();
    return result;
  }

  ThreadPool pool_{2};
  Stream stream_{pool_, 8192};
  DeviceBuffer<double> out_{128};
};

TEST_F(Emulator, ShufflesVotesAndSharedMemoryWork) {
  stream_.launch(sum_and_vote, {1, kBlock, block_sum_bytes(1)}, out_.data());
  EXPECT_EQ(stream_.download(out_)[0], 127 * 128 / 2);
  EXPECT_EQ(stream_.download(out_)[1], 0xaaaaaaaa);
  EXPECT_TRUE(std::isnan(stream_.download(out_)[2]));  // Never written, so still poison.
}

TEST_F(Emulator, AMissingBarrierReadsPoisonUnderEverySeed) {
  for (emulator::device().seed = 0; emulator::device().seed < 20; ++emulator::device().seed) {
    for (const bool with_barrier : {true, false}) {
      stream_.launch(reverse_block, {1, 128, 1024}, with_barrier, out_.data());
      const std::vector<double> values = stream_.download(out_);
      EXPECT_EQ(std::count_if(values.begin(), values.end(), [](double v) { return std::isnan(v); }),
                with_barrier ? 0 : 64);
    }
  }
}

TEST_F(Emulator, TheOrderOfThreadsFollowsTheSeed) {
  const auto order = [&](std::uint64_t seed) {
    emulator::reset();
    emulator::device().seed = seed;
    const DeviceBuffer<unsigned> next(1), tickets(256);
    stream_.zero(next);
    stream_.launch(take_tickets, {4, 64}, next.data(), tickets.data());
    return stream_.download(tickets);
  };
  EXPECT_EQ(order(1), order(1));
  EXPECT_NE(order(1), order(2));
}

TEST_F(Emulator, CatchesAnOutOfBoundsWrite) {
  for (const int index : {-1, 128}) {
    const auto write = [&] {
      const DeviceBuffer<double> victim(128);
      stream_.launch(write_at, {1, 1}, victim.data(), index);
    };
#ifdef __SANITIZE_ADDRESS__
    EXPECT_DEATH(write(), "use-after-poison");
#else
    EXPECT_TRUE(catches("out-of-bounds write to device memory", write));
#endif
  }
  EXPECT_TRUE(catches("out-of-bounds write to shared memory", [&] { stream_.launch(write_shared_at, {1, 1, 64}, 8); }));
}

TEST_F(Emulator, CatchesAWrongMask) {
  EXPECT_NO_THROW(stream_.launch(shuffle_among, {1, 32}, kAllLanes, 32));
  EXPECT_TRUE(catches("never takes part", [&] { stream_.launch(shuffle_among, {1, 32}, kAllLanes, 20); }));
  EXPECT_TRUE(catches("leaves out the calling lane", [&] { stream_.launch(shuffle_among, {1, 32}, 0xfffffffe, 32); }));
  EXPECT_TRUE(catches("leaves out the lane that is read", [&] { stream_.launch(shuffle_among, {1, 32}, 0xffff, 16); }));
}

TEST_F(Emulator, CatchesADivergentBarrier) {
  for (const bool by_leaving : {true, false})
    EXPECT_TRUE(catches("divergent barrier", [&] { stream_.launch(diverge, {1, 64}, by_leaving); }));
}

TEST_F(Emulator, CopiesLargerThanThePinnedMemoryArriveWhole) {
  for (const std::size_t size : {1, 2047, 2048, 2049, 10000}) {
    std::vector<unsigned> values(size);
    std::iota(values.begin(), values.end(), 7);
    const auto first = stream_.upload(values), second = stream_.upload(std::vector<unsigned>(size));
    EXPECT_EQ(stream_.download(first), values);
  }
  EXPECT_EQ(emulator::device().pageable_bytes, 0);
}

TEST_F(Emulator, AGraphReplaysItsLaunchesAndTakesNothingElse) {
  const DeviceBuffer<unsigned> next = stream_.zeros<unsigned>(1), tickets(32);
  Stream::Graph graph, other;
  for (int k = 0; k < 3; ++k)
    stream_.replay(graph, [&] { stream_.launch(take_tickets, {1, 32}, next.data(), tickets.data()); });
  EXPECT_EQ(stream_.download(next)[0], 96);
  EXPECT_TRUE(catches("cannot be recorded", [&] { stream_.replay(other, [&] { stream_.wait(); }); }));
}

TEST_F(Emulator, RefusesLaunchesOverTheLimits) {
  EXPECT_TRUE(catches("limits", [&] { stream_.launch(write_shared_at, {1, 1025, 8}, 0); }));
  EXPECT_TRUE(catches("limits", [&] { stream_.launch(write_shared_at, {1, 1, 49153}, 0); }));
}

TEST_F(Emulator, RefusesCopiesInTheWrongDirection) {
  std::array<double, 129> host{};
  EXPECT_EQ(cudaMemcpyAsync(out_.data(), host.data(), 8, cudaMemcpyHostToDevice, stream_.handle()), cudaSuccess);
  EXPECT_NE(cudaMemcpyAsync(out_.data(), host.data(), 8, cudaMemcpyDeviceToHost, stream_.handle()), cudaSuccess);
  EXPECT_NE(cudaMemcpyAsync(host.data(), out_.data(), 8, cudaMemcpyHostToDevice, stream_.handle()), cudaSuccess);
  EXPECT_NE(cudaMemcpyAsync(out_.data(), host.data(), sizeof host, cudaMemcpyHostToDevice, stream_.handle()),
            cudaSuccess);
}

}  // namespace
}  // namespace ba_gpu::test
