// What only the emulator can show about the CUDA back end: its traffic, its memory and its ways of failing.

#include <cuda_runtime.h>

#include <algorithm>

#include "adjust/schur/coarse_plan.h"
#include "cuda/cost_model.h"
#include "driver/backend_check.h"
#include "tests/core/adjust/schur/backend_suite.h"
#include "tests/emulator/device.h"
#include "tests/helpers.h"

namespace ba_gpu::test {

std::vector<Subject> subjects() {
  return {{"emulator", [] { return emulated_cuda(); }, true},
          {"emulator with a slow host", [] { return emulated_cuda(true); }, false}};
}

namespace {

using emulator::device;

class CudaOnTheEmulator : public testing::Test {
 protected:
  void SetUp() override { emulator::reset(); }
  void TearDown() override {
    EXPECT_EQ(emulator::allocated_bytes(), 0) << "device memory has leaked";
    EXPECT_EQ(emulator::live_pools(), 0);
    emulator::reset();
  }

  ChosenBackend choose(const Problem& problem, Device wanted) {
    Options options;
    options.backend = wanted;
    setup_.emplace(problem, pool_);
    return choose_backend(*setup_, options, pool_, [] { return emulated_cuda(); });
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

TEST_F(CudaOnTheEmulator, MoreCoresKeepALargerProblemOnTheCpu) {
  const Problem problem = large();
  ThreadPool two(2);
  EXPECT_EQ(choose_backend(ba_gpu::Setup(problem, two), {}, two, [] { return emulated_cuda(); }).name, "cpu");
}

TEST_F(CudaOnTheEmulator, ADirectSolveThatTheCardHasNoRoomForGoesToTheCpu) {
  Problem problem = large();
  for (Index point = 0; point < 400; ++point) {  // Long tracks have many pairs.
    for (Index view = 0; view < 200; ++view) problem.observations.push_back({view % 60, point, 1, 1});
  }
  const ba_gpu::Setup setup(problem, pool_);
  device().memory_bytes = gpu::needed_bytes(setup, sizeof(float));
  Options options;
  EXPECT_EQ(choose_backend(setup, options, pool_, [] { return emulated_cuda(); }).name, "cuda");
  options.linear_solver = LinearSolver::direct;
  const ChosenBackend chosen = choose_backend(setup, options, pool_, [] { return emulated_cuda(); });
  EXPECT_EQ(chosen.name, "cpu");
  EXPECT_NE(chosen.detail.find("no memory for the reduced camera system"), std::string::npos) << chosen.detail;
}

TEST_F(CudaOnTheEmulator, AnEarlyStartTouchesOnlyItsCardAndNeverThrows) {
  device().count = 3;
  for (const int index : {1, 7}) ba_gpu_start_cuda(index, -1);
  EXPECT_EQ(device().started_cards, 0b10);
  EXPECT_FALSE(device().has_context);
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

TEST_F(CudaOnTheEmulator, ACardThatTheBuildLacksIsNamedWithTheFlagToSet) {
  device().has_code = false;
  device().architecture = 70;
  expect_refusal(large(), "-DCMAKE_CUDA_ARCHITECTURES=70, or make CUDA_ARCHITECTURES=70, under CUDA 12");
}

TEST_F(CudaOnTheEmulator, AnOldDriverGetsBothVersionsAndTheRemedy) {
  device().driver_version = 12040;
  expect_refusal(
      large(),
      "serves CUDA 12.4, but this build was made with CUDA 13.0; update the driver to 580 or later, or build "
      "with a CUDA 12 toolkit");
}

TEST_F(CudaOnTheEmulator, ACardIsChosenByNumberAndTheCallersIsRestored) {
  const Problem problem = make_scene(small_scene()).start;
  const ba_gpu::Setup setup(problem, pool_);
  device().count = 3;
  ChosenBackend chosen;
  ba_gpu_make_cuda_backend(setup, Precision::mixed, pool_, 2, chosen);
  EXPECT_EQ(device().current, 2);
  chosen = {};
  EXPECT_FALSE(device().has_context);
  EXPECT_EQ(device().started_cards, 0b100);

  cudaSetDevice(1);
  for (const int wanted : {2, -1}) {
    ba_gpu_make_cuda_backend(setup, Precision::mixed, pool_, wanted, chosen);
    EXPECT_EQ(device().current, wanted < 0 ? 1 : 2);
    chosen = {};
    EXPECT_TRUE(device().has_context && device().current == 1);
  }
  EXPECT_TRUE(
      fails_with("no CUDA device 3", [&] { ba_gpu_make_cuda_backend(setup, Precision::mixed, pool_, 3, chosen); }));
}

TEST_F(CudaOnTheEmulator, ACardThatSharesTheHostsMemoryAndHasNoPoolServes) {
  device().is_integrated = true;
  device().has_pool = false;
  EXPECT_EQ(choose(make_scene(small_scene()).start, Device::cuda).name, "cuda");
  EXPECT_EQ(device().plain_allocations, device().allocations);
}

/// A tiny problem, and steps that do not stall, so that a state is saved on the way.
class FailingDevice : public CudaOnTheEmulator {
 protected:
  Summary run(Problem& problem, Device wanted) {
    options_.backend = wanted;
    return solve_with(problem, options_, [](const ba_gpu::Setup& setup, Precision precision, ThreadPool& pool) {
      return emulated_cuda()(setup, precision, pool);
    });
  }

  /// A fault may throw only while nothing has been done.
  std::optional<Summary> run_or_throw(Problem& problem, Device wanted) {
    try {
      return run(problem = start_, wanted);
    } catch (const BackendError&) {
      EXPECT_TRUE(problem == start_);
      return std::nullopt;
    }
  }

  const Problem start_ = make_scene({"uav", 0, 3, 12, 3, 0.5, 0, 0.3, true}).start;
  Options options_{"huber:scale=0.05", Device::cuda, Precision::mixed, LinearSolver::automatic, 1, 10, 0, {}};
};

TEST_F(FailingDevice, AnyAllocationMayFailWithoutALeakOrALoss) {
  options_.linear_solver = LinearSolver::direct;
  options_.max_iterations = 1;
  Problem problem = start_;
  run(problem, Device::cuda);
  const Problem solved = problem;
  const auto allocations = static_cast<int>(device().allocations);
  EXPECT_GT(allocations, 30);
  for (int k = 0; k < allocations; ++k) {
    device().failing_allocation = k;
    const auto summary = run_or_throw(problem, Device::cuda);
    if (summary && summary->termination != Termination::failed) {
      // The other exact solver took over, or the CPU worked out the residuals.
      EXPECT_LT(largest_residual_change(problem, solved), 1e-6) << k;
    } else {
      EXPECT_TRUE(problem == start_) << k;
    }
    EXPECT_EQ(emulator::allocated_bytes(), 0);
  }
}

TEST_F(FailingDevice, AutoGoesOnOnTheCpuWhicheverCallFails) {
  options_.kernel = "auto";
  options_.max_iterations = 2;
  Problem problem = start_;
  const double expected = run(problem, Device::automatic).final_rms_px;
  const auto calls = static_cast<int>(device().calls);
  int carried_on = 0;
  for (int k = 0; k < calls; ++k) {
    emulator::reset();
    device().failing_call = k;
    const auto summary = run_or_throw(problem, Device::automatic);
    EXPECT_EQ(emulator::allocated_bytes(), 0);
    if (!summary) {  // While it was being made, which choose_backend answers with the CPU.
      EXPECT_EQ(carried_on, 0) << k;
      continue;
    }
    ++carried_on;
    const char* when = summary->backend == "cpu" ? "The GPU failed in mid-solve" : "The GPU failed after the solve";
    EXPECT_TRUE(warns_of(when, summary->warnings)) << k;
    EXPECT_LT(summary->final_rms_px, 1.5 * expected) << k;
  }
  EXPECT_GT(carried_on, 100);
}

TEST_F(FailingDevice, ALateFaultKeepsTheSavedState) {
  Problem problem = start_;
  int accepted = 0, fails_at = 0;
  std::size_t saved = 0;
  options_.max_iterations = 16;
  options_.progress = [&](const Iteration& it) {
    if (it.index > 0 && it.accepted && ++accepted == 8)
      saved = it.index, fails_at = static_cast<int>(device().calls) + 5;
    return true;
  };
  const Summary whole = run(problem, Device::cuda);
  ASSERT_GT(accepted, 8);
  options_.progress = {};
  for (const Device wanted : {Device::cuda, Device::automatic}) {
    emulator::reset();
    device().failing_call = fails_at;
    const Summary summary = run(problem = start_, wanted);
    const double resumed = wanted == Device::cuda ? summary.final_cost : summary.iterations.at(saved + 1).cost;
    EXPECT_NEAR(resumed, whole.iterations[saved].cost, 1e-4 * resumed);
    EXPECT_EQ(summary.termination == Termination::failed, wanted == Device::cuda);
  }
}

TEST_F(CudaOnTheEmulator, TheCheckByPhasePassesASoundDeviceAndFailsAFaultyOne) {
  const Problem problem = make_scene(small_scene()).start;
  const auto passes = [&] {
    return std::ranges::all_of(check_against_cpu(problem, {}, emulated_cuda()), &PhaseCheck::passed);
  };
  EXPECT_TRUE(passes());
  device().spoiled_upload_bytes = problem.images.size() * sizeof(float);  // Not what the first cost depends on.
  EXPECT_FALSE(passes());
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
  backend->linearise({}, 1e-4);  // Plans the coarse level.
  EXPECT_EQ(device().plain_allocations + device().pageable_bytes, 0);
  EXPECT_EQ(device().kept_allocations, device().allocations);
  NormalEquations* equations = nullptr;
  EXPECT_EQ(counted("linearise", [&] { equations = &backend->linearise({}, 1e-4); }).waits, 1);
  const auto two = counted("2 PCG steps", [&] { equations->solve({0, 2}); });
  const auto four = counted("4 PCG steps", [&] { equations->solve({0, 4}); });
  EXPECT_EQ(two.waits, 1);
  EXPECT_EQ(four.graph_launches, 4);
  EXPECT_EQ(four.launches - two.launches, 2 * 8);
  EXPECT_LT(four.downloaded_bytes, 200);
  EXPECT_EQ(counted("try, accept", [&] { equations->try_step(1), backend->accept(); }).waits, 1);
  EXPECT_EQ(counted("histogram", [&] { backend->count_residuals({}, Residuals::corrected); }).downloaded_bytes,
            sizeof(Histogram::counts) + (NoiseGroups::kFirstImage + problem.images.size()) * sizeof(GroupSums));
}

TEST_F(CudaOnTheEmulator, ASampleOfALargeProblemShowsTheSameNoise) {
  const Problem problem = make_scene(small_scene(60, 80000)).truth();
  const auto backend = choose(problem, Device::cuda).backend;
  const Histogram all = backend->count_residuals({}, Residuals::corrected).histogram,
                  sample = backend->count_residuals({}, Residuals::sampled).histogram;
  const auto mean = [](const Histogram& histogram) {
    double squares = 0;
    for (const auto& [t, count] : histogram.cells()) squares += t * count;
    return squares / histogram.total();
  };
  EXPECT_NEAR(sample.total() / all.total(), 0.5, 0.02);
  EXPECT_NEAR(mean(sample) / mean(all), 1, 0.02);
}

TEST_F(CudaOnTheEmulator, TheSumsOfAGroupOutgrow32BitsInOneBlock) {
  Problem problem = make_scene(small_scene(3, 20)).truth();
  problem.fixed_points.assign(problem.points.size(), true);
  Observation seen = problem.observations[0];
  seen.x += problem.residuals()[0][0] + 3, seen.y += problem.residuals()[0][1] + 3;
  // The layout sorts the views of a point within an image one against another, so they are spread over many images.
  for (int copy = 0; copy < 90000; ++copy) {
    if (copy % 100 == 0) problem.images.push_back(problem.images[seen.image]);
    problem.observations.push_back({static_cast<Index>(problem.images.size() - 1), seen.point, seen.x, seen.y});
  }
  const auto groups = choose(problem, Device::cuda).backend->count_residuals({}, Residuals::corrected).groups;
  GroupSums of_regions, of_images;
  for (int k = 0; k < NoiseGroups::kRegions; ++k) of_regions += groups[k];
  for (std::size_t k = NoiseGroups::kFirstImage; k < groups.size(); ++k) of_images += groups[k];
  EXPECT_GT(of_images.squares, 1ULL << 32);
  EXPECT_EQ(of_regions.squares, of_images.squares);
}

TEST_F(CudaOnTheEmulator, SlowPcgOnALongChainGivesWayToTheHostsExactStep) {
  const Problem chain = make_scene({"blur", 0, 2500, 15000, 4.3, 0.5, 0, 0.02}).truth();
  const auto backend = choose(chain, Device::cuda).backend;
  device().launches = 0;
  EXPECT_EQ(backend->solvers().cheaper_than(10), std::nullopt);
  EXPECT_EQ(device().launches, 0);  // Nor is the pattern looked for.
  EXPECT_EQ(backend->solvers().cheaper_than(1000), Method::direct);
  const auto step_of = [](Backend& of) {
    of.solvers().use(Method::direct);
    return of.linearise({}, 1e-6).solve({}).camera_decrease;
  };
  const double expected = step_of(*make_cpu(*setup_, Precision::float64, pool_, "").backend);
  EXPECT_NEAR(step_of(*backend), expected, 1e-8 * expected);
  EXPECT_EQ(device().library_calls, 0);
}

TEST_F(CudaOnTheEmulator, ACoarseLevelInManyPanelsServesAsWellAsTheCpus) {
  const Problem chain = make_scene({"blur", 0, 1200, 15000, 4.3, 0.5, 0, 0.02}).truth();
  const auto backend = choose(chain, Device::cuda).backend;
  ASSERT_GT(CoarsePlan(*setup_, setup_->hierarchy.levels[0]).size(), gpu::kFewCoarseModes);
  const auto step_of = [](Backend& of) { return of.linearise({}, 1e-4).solve({1e-2, 500}); };
  const Step expected = step_of(*make_cpu(*setup_, Precision::mixed, pool_, "").backend), found = step_of(*backend);
  EXPECT_NEAR(found.pcg_steps, expected.pcg_steps, 2);
  EXPECT_NEAR(found.camera_decrease, expected.camera_decrease, 1e-3 * expected.camera_decrease);
}

TEST_F(CudaOnTheEmulator, ADirectSolveNeedsNoLibrary) {
  const Problem problem = make_scene(small_scene()).start;
  const ba_gpu::Setup setup(problem, pool_);
  for (const bool has_libraries : {true, false}) {
    emulator::reset();
    device().has_libraries = has_libraries;
    const auto backend = emulated_cuda(true)(setup, Precision::mixed, pool_).backend;
    backend->solvers().use(Method::direct);
    EXPECT_TRUE(backend->linearise({}, 1e-4).solve({}).valid);
    EXPECT_EQ(device().library_calls > 0, has_libraries);
  }
}

}  // namespace
}  // namespace ba_gpu::test
