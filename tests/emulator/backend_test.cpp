// What only the emulator can show about the CUDA back end: its traffic, its memory and its ways of failing.

#include "cuda/cost_model.h"
#include "tests/backends/suite.h"
#include "tests/emulator/device.h"
#include "tests/helpers.h"

namespace ba_gpu::test {

BackendFactory emulated_cuda() {
  return [](const Setup& setup, Precision precision, ThreadPool&) {
    ChosenBackend result;
    ba_gpu_make_cuda_backend(setup, precision, result);
    return result;
  };
}

std::vector<Subject> subjects() { return {{"emulator", emulated_cuda, true}}; }

namespace {

using emulator::device;

class CudaOnTheEmulator : public testing::Test {
 protected:
  void SetUp() override { emulator::reset(); }
  void TearDown() override {
    EXPECT_EQ(emulator::allocated_bytes(), 0) << "device memory has leaked";
    emulator::reset();
  }

  ChosenBackend choose(const Problem& problem, Device wanted) {
    Options options;
    options.backend = wanted;
    setup_.emplace(problem, pool_);
    return choose_backend(*setup_, options, pool_, emulated_cuda);
  }

  /// `auto` must fall back to the CPU and `cuda` refuse, both giving the reason.
  void expect_refusal(const Problem& problem, const std::string& reason) {
    const ChosenBackend fallback = choose(problem, Device::automatic);
    EXPECT_EQ(fallback.name, "cpu");
    EXPECT_NE(fallback.detail.find(reason), std::string::npos) << fallback.detail;
    EXPECT_TRUE(fails_with(reason, [&] { choose(problem, Device::cuda); }));
  }

  static Problem large() { return make_scene(small_scene(60, 40000)).start; }

  ThreadPool pool_{1};
  std::optional<ba_gpu::Setup> setup_;
};

TEST_F(CudaOnTheEmulator, AutoTakesTheGpuOnlyForLargeProblems) {
  EXPECT_EQ(choose(large(), Device::automatic).name, "cuda");
  EXPECT_EQ(choose(make_scene(small_scene()).start, Device::automatic).name, "cpu");
  EXPECT_EQ(choose(make_scene(small_scene()).start, Device::cuda).name, "cuda");
}

TEST_F(CudaOnTheEmulator, NoDevice) {
  device().count = 0;
  expect_refusal(large(), "no CUDA device");
}

TEST_F(CudaOnTheEmulator, TooLittleMemoryIsSeenBeforeAllocating) {
  device().memory_bytes = 1000000;
  expect_refusal(large(), "bytes are needed, and 1000000 are free");
  EXPECT_EQ(device().allocations, 0);
}

TEST_F(CudaOnTheEmulator, AWrongFirstCostIsSeen) {
  const Problem problem = large();
  device().spoiled_upload_bytes = problem.points.size() * sizeof(Point);
  expect_refusal(problem, "differs from the CPU's");
}

TEST_F(CudaOnTheEmulator, EveryAllocationMayFailWithoutALeakOrAChange) {
  const Problem start = make_scene(small_scene(3, 30)).start;
  Options options;
  options.linear_solver = LinearSolver::direct;
  options.max_iterations = 1;
  Problem problem = start;
  solve_with(problem, options, emulated_cuda());
  const auto allocations = static_cast<int>(device().allocations);
  EXPECT_GT(allocations, 30);
  for (int k = 0; k < allocations; ++k) {
    problem = start;
    device().failing_allocation = k;
    EXPECT_THROW(solve_with(problem, options, emulated_cuda()), BackendError) << k;
    EXPECT_TRUE(problem == start);
    EXPECT_EQ(emulator::allocated_bytes(), 0);
  }
}

TEST_F(CudaOnTheEmulator, MemoryAndTrafficOfAnIteration) {
  const Problem problem = large();
  const auto observations = static_cast<double>(problem.observations.size());
  const auto backend = choose(problem, Device::cuda).backend;
  const double peak = static_cast<double>(device().peak_bytes) / observations;
  EXPECT_LT(peak, 100);
  EXPECT_LT(device().peak_bytes, gpu::needed_bytes(*setup_, sizeof(float)) - (64 << 20));
  std::printf("%.1f observations a point: %.1f bytes an observation at the peak, %.1f while solving\n",
              observations / static_cast<double>(problem.points.size()), peak,
              static_cast<double>(emulator::allocated_bytes()) / observations);

  const auto counted = [&](const char* phase, const std::function<void()>& work) {
    emulator::reset();
    work();
    std::printf("%-12s %3zu launches, %zu waits, %zu bytes back\n", phase, device().launches, device().waits,
                device().downloaded_bytes);
    EXPECT_EQ(device().uploaded_bytes + device().allocations, 0) << phase;
    return device();
  };
  EXPECT_EQ(counted("linearise", [&] { backend->linearise({}, 1e-4); }).waits, 1);
  const auto four = counted("4 PCG steps", [&] { backend->solve_step({0, 4}); });
  const auto eight = counted("8 PCG steps", [&] { backend->solve_step({0, 8}); });
  EXPECT_EQ(four.waits, 1);
  EXPECT_EQ(eight.waits, 2);
  EXPECT_LT(eight.downloaded_bytes, 100);
  EXPECT_EQ(counted("try, accept", [&] { backend->try_step(1), backend->accept(); }).waits, 1);
  EXPECT_EQ(counted("histogram", [&] { backend->count_residuals({}, Residuals::corrected); }).downloaded_bytes,
            sizeof(Histogram::counts) + (NoiseGroups::kFirstImage + problem.images.size()) * sizeof(GroupSums));
}

TEST_F(CudaOnTheEmulator, SlowPcgGivesWayToAnExplicitMatrix) {
  SceneOptions options = small_scene(400, 12000);
  options.kind = "blur";
  const Problem chain = make_scene(options).start;
  const auto backend = choose(chain, Device::cuda).backend;
  EXPECT_EQ(backend->cheaper_than(5), std::nullopt);
  EXPECT_EQ(backend->cheaper_than(500), Method::direct);
}

}  // namespace
}  // namespace ba_gpu::test
