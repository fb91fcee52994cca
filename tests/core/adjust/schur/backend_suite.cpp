// The tests that every back end must pass.

#include "tests/core/adjust/schur/backend_suite.h"

#include <algorithm>

#include "adjust/setup/conditioning.h"
#include "cpu/cpu_backend.h"
#include "geometry/camera_models.h"
#include "robust/kernel_spec.h"
#include "robust/mixture.h"
#include "scenes/scoring.h"
#include "support/random.h"
#include "tests/core/adjust/schur/dense_reference.h"

namespace ba_gpu::test {
namespace {

/// So close to its optimum that one linear step is exact, with two poses fixed so that it is unique.
Problem nearly_solved(SceneOptions options) {
  options.noise_px = 0.01;
  Problem problem = make_scene(options).truth();
  Random random(3);
  for (Point& point : problem.points) {
    for (double& value : point) value += random.normal(3e-3);
  }
  for (Pose& pose : problem.poses) {
    for (double& value : pose.translation) value += random.normal(2e-3);
  }
  problem.poses.front().fixed = problem.poses.back().fixed = true;
  return problem;
}

void see_again(Problem& problem, std::size_t observation, Random& random) {
  Observation again = problem.observations[observation];
  again.x += random.normal(0.01);
  again.y += random.normal(0.01);
  problem.observations.push_back(again);
}

Problem state_of(Backend& backend, const Setup& setup) {
  Problem problem = setup.problem;
  ThreadPool pool(1);
  write_back(setup, backend.download(), problem, pool);
  return problem;
}

class Backends : public testing::TestWithParam<Subject> {
 protected:
  void SetUp() override {
    try {
      factory_ = GetParam().open();
      const Problem problem = make_scene(small_scene(3, 10)).start;
      factory_(ba_gpu::Setup(problem, pool_), Precision::mixed, pool_);
    } catch (const NoDevice& error) {
      if (GetParam().name != "real GPU") throw;
      GTEST_SKIP() << error.what();
    }
  }

  /// The cost, the model's decrease and the state after a step, in both precisions and with each linear solver.
  void expect_dense_step(const Problem& problem, const Kernel& kernel = {}, bool every_method = true) {
    const DenseStep reference(problem, kernel);
    const double motion = largest_residual_change(problem, reference.stepped);
    const ba_gpu::Setup setup(problem, pool_);
    for (const Precision precision : {Precision::mixed, Precision::float64}) {
      for (const Method method :
           {Method::matrix_free, Method::wide_matrix_free, Method::explicit_pcg, Method::direct}) {
        if (method == Method::explicit_pcg && !GetParam().has_explicit_pcg) continue;
        if (method == Method::wide_matrix_free && precision == Precision::float64) continue;
        if (!every_method && method != Method::matrix_free) continue;
        SCOPED_TRACE(testing::Message() << "precision " << static_cast<int>(precision) << ", method "
                                        << static_cast<int>(method));
        const bool narrow = precision == Precision::mixed && method == Method::matrix_free;
        const auto backend = factory_(setup, precision, pool_).backend;
        backend->solvers().use(method);
        NormalEquations& equations = backend->linearise(kernel, 1e-13);
        EXPECT_NEAR(equations.evaluation.cost, reference.cost, (narrow ? 1e-5 : 1e-9) * reference.cost);
        const Step step = equations.solve({1e-10, 400});
        ASSERT_TRUE(step.valid);
        EXPECT_NEAR(step.model_decrease(), reference.model_decrease, (narrow ? 1e-4 : 1e-6) * reference.model_decrease);
        const double cost = equations.try_step(1);
        backend->accept();
        const Problem after = state_of(*backend, setup);
        EXPECT_NEAR(cost, robust_cost(after, kernel), 1e-4 * cost);
        EXPECT_LT(largest_residual_change(after, reference.stepped), 0.01 * motion);
      }
    }
  }

  Summary solve_here(Problem& problem, const Options& options) { return solve_with(problem, options, factory_); }

  BackendFactory factory_;
  ThreadPool pool_{2};
};

TEST_P(Backends, ACallOutOfOrderIsRefused) {
  const Problem problem = make_scene(small_scene(3, 10)).start;
  const ba_gpu::Setup setup(problem, pool_);
  const auto backend = factory_(setup, Precision::mixed, pool_).backend;
  NormalEquations& equations = backend->linearise({}, 1e-4);
  EXPECT_THROW(equations.try_step(1), std::logic_error);
  equations.solve({});
  EXPECT_THROW(backend->accept(), std::logic_error);
  backend->count_residuals({}, Residuals::raw);
  EXPECT_THROW(equations.try_step(1), std::logic_error);
}

TEST_P(Backends, StepWithALensForEachImage) { expect_dense_step(nearly_solved(small_scene(5, 90))); }

TEST_P(Backends, StepWithASharedLensFixedBlocksAndRepeatedObservations) {
  SceneOptions options = small_scene(6, 80);
  options.shared_lens = true;
  Problem problem = nearly_solved(options);
  Random random(1);
  for (std::size_t k = 0; k < 200; k += 5) see_again(problem, k % 120, random);
  problem.lenses[0].fix_distortion = true;
  problem.poses[2].fixed = true;
  for (std::size_t k = 0; k < problem.points.size(); ++k) problem.fixed_points.push_back(k % 7 == 0);
  expect_dense_step(problem);
}

TEST_P(Backends, StepWithARigOfDifferentCameras) {
  SceneOptions options = small_scene(4, 130);
  options.rig_cameras = 3;
  options.model = CameraModel::opencv;
  Problem problem = nearly_solved(options);
  problem.lenses[0].fix_principal_point = false;
  problem.lenses[2].fix_distortion = true;
  problem.mounts[1].fixed = true;
  expect_dense_step(problem);
}

TEST_P(Backends, StepWithEveryCameraModelInOneProblem) {
  SceneOptions options = small_scene(kCameraModels, 110);
  options.track_length = 8;
  Problem problem = nearly_solved(options);
  const auto before = problem.residuals();
  for (int k = 0; k < kCameraModels; ++k) problem.lenses[k] = typical_lens(static_cast<CameraModel>(k));
  const auto after = problem.residuals();
  for (std::size_t k = 0; k < after.size(); ++k) {
    problem.observations[k].x += after[k][0] - before[k][0];
    problem.observations[k].y += after[k][1] - before[k][1];
  }
  for (Lens& lens : problem.lenses) lens.fix_distortion = true;
  expect_dense_step(problem);
}

TEST_P(Backends, StepThatRefinesEachCameraModel) {
  for (int k = 0; k < kCameraModels; ++k) {
    SCOPED_TRACE(k);
    SceneOptions options = small_scene(3, 70);
    options.model = static_cast<CameraModel>(k);
    options.shared_lens = true;
    Problem problem = make_scene(options).truth();
    problem.fixed_points.assign(problem.points.size(), true);
    problem.lenses[0].fix_principal_point = false;
    const ba_gpu::Setup setup(problem, pool_);
    const auto backend = factory_(setup, Precision::float64, pool_).backend;
    backend->solvers().use(Method::direct);
    NormalEquations& equations = backend->linearise({}, 1e-15);
    // High-order terms are too weak for the step itself to be linear, but not for the model's decrease.
    const double expected = DenseStep(problem, {}).model_decrease;
    EXPECT_NEAR(equations.solve({}).model_decrease(), expected, 0.02 * expected);
  }
}

TEST_P(Backends, StepUnderEveryKernel) {
  Problem problem = nearly_solved(small_scene(4, 40));
  fix_lenses(problem);
  std::vector<Kernel> kernels{Mixture{0.2}.kernel(2), make_kernel(Shape::fair, 2, {0.1})};
  kernels[1].members = 2;
  kernels[1].member[1] = {0.2};
  for (const std::string name : {"huber", "pseudo-huber", "cauchy", "geman-mcclure", "welsch", "tukey", "fair",
                                 "laplace", "power-exponential", "student-t", "dcs", "cdce", "barron"}) {
    kernels.push_back(
        KernelSpec::parse(name + (name == "tukey" || name == "welsch" ? ":scale=0.4" : ":scale=0.1")).fixed_kernel(2));
  }
  for (const Kernel& kernel : kernels) {
    SCOPED_TRACE(static_cast<int>(kernel.family));
    expect_dense_step(problem, kernel, kernel.family == Shape::mixture);
  }
}

TEST_P(Backends, StepAtSizesAroundAWarpAndABlock) {
  for (const std::size_t points : {15, 16, 17, 31, 32, 33, 63, 64, 65, 127, 128, 129}) {
    SCOPED_TRACE(points);
    SceneOptions options = small_scene(3, points);
    options.track_length = 30;
    Problem problem = nearly_solved(options);
    fix_lenses(problem);
    expect_dense_step(problem);
  }
}

TEST_P(Backends, StepWithALongTrackAFullImageAndAnEmptyOne) {
  Problem problem = nearly_solved(small_scene(4, 50));
  Random random(2);
  for (int k = 0; k < 140; ++k) see_again(problem, k % 2, random);
  const std::size_t count = problem.observations.size();
  for (std::size_t k = 0, added = 0; added < 520; k = (k + 1) % count) {
    if (problem.observations[k].image != 1 || problem.observations[k].point == 0) continue;
    see_again(problem, k, random);
    ++added;
  }
  fix_lenses(problem);
  problem.poses.emplace_back();
  problem.images.push_back({4, 0});
  problem.points.push_back({1, 2, 3});
  expect_dense_step(problem);
}

TEST_P(Backends, StepWithManyImagesOnOneLens) {
  SceneOptions options = small_scene(45, 260);
  options.shared_lens = true;
  options.track_length = 9;
  Problem problem = nearly_solved(options);
  problem.fixed_points.assign(problem.points.size(), true);
  expect_dense_step(problem);
}

TEST_P(Backends, StepWithASharedLensOnFreePointsAndTracksOfEveryLength) {
  Problem problem = nearly_solved({"blur", 0, 36, 200, 12, 0, 0, 0.1, true});
  for (std::size_t k = 0; k < problem.points.size(); ++k) problem.fixed_points.push_back(k % 4 == 0);
  expect_dense_step(problem);
}

TEST_P(Backends, TheCoarseLevelShortensPcgOnAChain) {
  const Problem problem = make_scene({"blur", 0, 60, 900, 4.3, 0.5, 0, 0.02}).truth();
  const ba_gpu::Setup setup(problem, pool_);
  const auto step_of = [&](Backend& backend) { return backend.linearise({}, 1e-5).solve({1e-4, 500}); };
  const auto exact = make_cpu(setup, Precision::float64, pool_, "").backend;
  exact->solvers().use(Method::direct);
  const Step iterated = step_of(*factory_(setup, Precision::mixed, pool_).backend);
  EXPECT_LT(iterated.pcg_steps, 60);
  EXPECT_NEAR(iterated.camera_decrease, step_of(*exact).camera_decrease, 1e-3 * iterated.camera_decrease);
}

TEST_P(Backends, TheCoarseLevelShowsPcgTheSoftModesOfSharedLensesAndMounts) {
  const Problem problem = make_scene({"uav", 0, 16, 500, 4.3, 0.5, 0, 0.02, true, 2}).truth();
  const ba_gpu::Setup setup(problem, pool_);
  std::vector<double> focal(setup.unknowns);
  focal[setup.unknown_of(0, kFx)] = 1;
  const auto solve_by = [&](Backend& backend) {
    NormalEquations& equations = backend.linearise({}, 1e-9);
    const Step step = equations.solve({1e-4, 500});
    const std::vector<double> before = equations.step_by_unknown().step;
    const double cofactor = equations.solve_for(focal, {0.02}).cofactor;
    EXPECT_EQ(equations.step_by_unknown().step, before);
    EXPECT_NEAR(equations.solve({1e-4, 500}).camera_decrease, step.camera_decrease, 1e-9 * step.camera_decrease);
    return std::pair(step, cofactor);
  };
  const auto exact = make_cpu(setup, Precision::float64, pool_, "").backend;
  exact->solvers().use(Method::direct);
  const auto [expected, expected_cofactor] = solve_by(*exact);
  const auto [step, cofactor] = solve_by(*factory_(setup, Precision::mixed, pool_).backend);
  EXPECT_LT(step.pcg_steps, 60);
  EXPECT_NEAR(step.camera_decrease, expected.camera_decrease, 1e-3 * expected.camera_decrease);
  EXPECT_NEAR(cofactor, expected_cofactor, 0.1 * expected_cofactor);
}

TEST_P(Backends, GoesOnFromAnothersState) {
  const Problem problem = make_scene(small_scene(4, 50)).start;
  const ba_gpu::Setup setup(problem, pool_);
  const auto first = make_cpu(setup, Precision::float64, pool_, "").backend,
             second = factory_(setup, Precision::mixed, pool_).backend;
  NormalEquations& equations = first->linearise({}, 1e-4);
  equations.solve({});
  const double cost = equations.try_step(1);
  first->accept();
  second->upload(first->download());
  EXPECT_NEAR(second->linearise({}, 1e-4).evaluation.cost, cost, 1e-5 * cost);
}

TEST_P(Backends, TheFitIsThatOfTheProblemsOwnResiduals) {
  SceneOptions options = small_scene();
  options.outlier_share = 0.2;
  Problem problem = make_scene(options).start;
  std::ranges::reverse(problem.observations);
  const ba_gpu::Setup setup(problem, pool_);
  const auto backend = factory_(setup, Precision::mixed, pool_).backend;
  for (Point& point : problem.points) point[0] += 0.1;
  NoiseField noise{std::vector<float>(NoiseGroups::kFirstImage + problem.images.size(), 1),
                   std::vector<float>(problem.images.size(), 0.5)};
  noise.factors[NoiseGroups::kFirstImage + 1] = 4;
  const Kernel kernel = KernelSpec::parse("cauchy:scale=3").fixed_kernel(2);
  std::vector<float> weights(problem.observations.size());
  std::vector<bool> inliers(weights.size(), true);
  const FitSums found = backend->measure_fit({kernel, noise, true, 100, &weights, &inliers});

  FitSums expected;
  const auto residuals = problem.residuals();
  for (std::size_t k = 0; k < weights.size(); ++k) {
    const double square = std::pow(std::hypot(residuals[k][0], residuals[k][1]), 2);
    const double precision = problem.observations[k].image == 1 ? 4 : 1, t = precision * square;
    const double weight = 0.5 * precision / (1 + t / 9), kept = t <= 100 ? 1 : 0;
    EXPECT_NEAR(weights[k], weight, 1e-6 * weight);
    EXPECT_EQ(inliers[k], t <= 100);
    expected += {0.5 * 4.5 * std::log1p(t / 9), square, kept * square, kept * weight * square, 0, 1 - kept};
  }
  EXPECT_GT(expected.outliers, 10);
  for (const auto field : {&FitSums::cost, &FitSums::squares, &FitSums::inlier_squares, &FitSums::weighted_squares,
                           &FitSums::behind, &FitSums::outliers})
    EXPECT_NEAR(found.*field, expected.*field, 1e-9 * expected.*field);
}

TEST_P(Backends, EachImageAndRegionMayHaveItsOwnShape) {
  SceneOptions options = small_scene(5, 120);
  options.outlier_share = 0.2;
  const Problem problem = make_scene(options).start;
  const ba_gpu::Setup setup(problem, pool_);
  const std::size_t groups = NoiseGroups::kFirstImage + problem.images.size();
  NoiseField field{
      std::vector<float>(groups, 1), std::vector<float>(problem.images.size(), 1), {}, std::vector<float>(groups)};
  for (int region = 0; region < NoiseGroups::kRegions; ++region) field.shapes[region] = region % 8 < 4 ? -2.5F : 0.5F;
  field.shapes[NoiseGroups::kFirstImage + 2] = 1;
  const auto cost_at = [&](const Problem& state) {
    double cost = 0;
    const auto residuals = state.residuals();
    for (std::size_t k = 0; k < residuals.size(); ++k) {
      const Observation& seen = state.observations[k];
      const double alpha = (seen.x < state.lenses[seen.image].params[1] ? -2.5 : 0.5) + (seen.image == 2 ? 1 : 0);
      cost += evaluate(barron_kernel(alpha, 2, 2), std::pow(std::hypot(residuals[k][0], residuals[k][1]), 2)).rho / 2;
    }
    return cost;
  };
  const Kernel kernel = barron_kernel(1, 2, 2);
  const auto backend = factory_(setup, Precision::mixed, pool_).backend;
  backend->set_noise(field);
  NormalEquations& equations = backend->linearise(kernel, 1e-4);
  const double before = cost_at(problem);
  EXPECT_NEAR(equations.evaluation.cost, before, 1e-5 * before);
  equations.solve({});
  const double after = equations.try_step(1);
  backend->accept();
  EXPECT_NEAR(after, cost_at(state_of(*backend, setup)), 1e-4 * after);
  EXPECT_LT(after, before);
  EXPECT_NEAR(backend->measure_fit({kernel, field, true}).cost, before, 1e-8 * before);
}

TEST_P(Backends, RawHistogramCountsEveryResidual) {
  SceneOptions options = small_scene();
  options.outlier_share = 0.2;
  const Problem problem = make_scene(options).start;
  Histogram expected{2, {}};
  for (const auto& [x, y] : problem.residuals()) expected.add(x * x + y * y);
  const ba_gpu::Setup setup(problem, pool_);
  const Histogram found =
      factory_(setup, Precision::float64, pool_).backend->count_residuals({}, Residuals::raw).histogram;
  EXPECT_EQ(found.dimension, 2);
  EXPECT_EQ(found.counts, expected.counts);
}

TEST_P(Backends, CorrectedResidualsShowTheTrueNoise) {
  SceneOptions options = small_scene(12, 1200);
  options.track_length = 2.5;
  Problem problem = make_scene(options).start;
  fix_lenses(problem);
  solve(problem, least_squares());
  const ba_gpu::Setup setup(problem, pool_);
  const ResidualCounts counts =
      factory_(setup, Precision::mixed, pool_).backend->count_residuals({}, Residuals::corrected);
  double squares = 0;
  for (const auto& [t, count] : counts.histogram.cells()) squares += t * count;
  EXPECT_NEAR(sqrt(squares / counts.histogram.total()), options.noise_px, 0.03);
  EXPECT_LT(sqrt(cost_of(problem) / static_cast<double>(problem.observations.size())), 0.7 * options.noise_px);
}

TEST_P(Backends, TuningPhasesMatchTheDoublePrecisionCpu) {
  SceneOptions options = small_scene(10, 500);
  options.outlier_share = 0.25;
  options.start_error = 0.01;
  const Problem problem = make_scene(options).start;
  const ba_gpu::Setup setup(problem, pool_);
  const Kernel kernel = Mixture{0.6}.kernel(2);
  NoiseField field{std::vector<float>(NoiseGroups::kFirstImage + problem.images.size()),
                   std::vector<float>(problem.images.size(), 1)};
  field.image_weights[1] = field.image_weights[2] = 0.5;
  field.near_limits.assign(problem.images.size(), 0.9F);
  Random random(5);
  for (float& factor : field.factors) factor = static_cast<float>(random.uniform(0.7, 1.4));

  const auto run = [&](Backend& backend) {
    backend.set_noise(field);
    const double before = backend.linearise(kernel, 1).evaluation.cost;
    backend.retriangulate(kernel, 6, 1);
    const double after = backend.linearise(kernel, 1).evaluation.cost;
    return std::tuple(before, after, backend.count_residuals(kernel, Residuals::corrected));
  };
  const auto [before, after, counts] =
      run(*make_cpu_backend(setup, Precision::float64, pool_, supported_instruction_sets().back()));
  EXPECT_LT(after, 0.7 * before);
  for (const Precision precision : {Precision::mixed, Precision::float64}) {
    const auto [our_before, our_after, ours] = run(*factory_(setup, precision, pool_).backend);
    EXPECT_NEAR(our_before, before, 1e-5 * before);
    EXPECT_NEAR(our_after, after, 1e-4 * after);
    EXPECT_NEAR(ours.histogram.total(), counts.histogram.total(), 3);
    EXPECT_NEAR(ours.histogram.quantile(0.5) / counts.histogram.quantile(0.5), 1, 0.01);
    for (std::size_t k = 0; k < counts.groups.size(); ++k) {
      EXPECT_NEAR(ours.groups[k].count, counts.groups[k].count, 2 * GroupSums::kUnit);
      EXPECT_NEAR(ours.groups[k].present, counts.groups[k].present, 2);
      EXPECT_NEAR(ours.groups[k].squares, counts.groups[k].squares, 4 * GroupSums::kUnit);
    }
  }
}

TEST_P(Backends, EveryTunerSolvesASceneWithOutliers) {
  SceneOptions options = small_scene(10, 600);
  options.outlier_share = 0.15;
  Scene scene = make_scene(options);
  fix_lenses(scene.start);
  const auto error_with = [&](const char* kernel) {
    Problem problem = scene.start;
    Options solver;
    solver.kernel = kernel;
    solver.max_iterations = 15;
    solve_here(problem, solver);
    return pose_error(problem, scene.truth()).translation;
  };
  const double plain = error_with("l2");
  EXPECT_LT(error_with("auto"), plain / 10);
  EXPECT_LT(error_with("adaptive"), plain / 4);
  EXPECT_LT(error_with("self-tuning"), plain / 4);
}

TEST_P(Backends, TheSameBitsForAnyOrderThreadCountAndRun) {
  SceneOptions scene = small_scene(9, 900);
  scene.outlier_share = 0.1;
  Problem start = make_scene(scene).start;
  Random random(4);
  for (std::size_t k = 0; k < 90; k += 3) see_again(start, k, random);
  for (const LinearSolver linear_solver : {LinearSolver::pcg, LinearSolver::direct}) {
    Options options;
    options.linear_solver = linear_solver;
    options.max_iterations = 5;
    options.threads = 1;
    Problem first = start, second = start;
    solve_here(first, options);
    std::shuffle(second.observations.begin(), second.observations.end(), std::mt19937(1));
    options.threads = 5;
    solve_here(second, options);
    second.observations = first.observations;
    EXPECT_TRUE(first == second);
    EXPECT_FALSE(first == start);
  }
}

TEST_P(Backends, PointsAtOrBehindACameraGiveNoNaN) {
  Problem problem = make_scene(small_scene()).start;
  problem.poses[0].rotation = {1, 0, 0, 0};
  std::vector<Index> seen;
  for (const Observation& observation : problem.observations) {
    if (observation.image == 0) seen.push_back(observation.point);
  }
  const Vec3d centre = centre_of(to_rigid(problem.poses[0]));
  problem.points[seen[0]] = to_array(centre);
  problem.points[seen[1]] = to_array(centre + Vec3d{1, 2, 0});
  problem.points[seen[2]] = to_array(centre + Vec3d{1, 2, -50});
  EXPECT_GT(cost_of(problem), 1e12);  // Depth zero is not free.
  for (const char* kernel : {"l2", "auto"}) {
    Problem copy = problem;
    Options options;
    options.kernel = kernel;
    options.max_iterations = 12;
    const Summary summary = solve_here(copy, options);
    EXPECT_NE(summary.termination, Termination::failed) << kernel;
    EXPECT_NO_THROW(copy.validate());
    EXPECT_LT(summary.final_rms_px, options.kernel == "auto" ? 1 : 30) << kernel;
  }
}

TEST_P(Backends, PriorsGiveWhatExactStepsOnTheCpuDo) {
  SceneOptions shape = small_scene(6, 120);
  shape.shared_lens = true;
  const Scene scene = make_scene(shape);
  Problem start = scene.start;
  Random random(2);
  const auto near = [&](const Vec3d& x) {
    return to_array(x + Vec3d{random.normal(0.1), random.normal(0.1), random.normal(0.1)});
  };
  const Covariance covariance{0.01, 0, 0, 0, 0.01, 0, 0, 0, 0.04};
  for (Index k = 0; k < start.images.size(); ++k)
    start.priors.centres.push_back({k, near(centre_of(to_rigid(scene.true_poses[k]))), covariance, {0, 0.02, 0}});
  for (Index k = 0; k < start.points.size(); k += 30)
    start.priors.points.push_back({k, near(to_vec(scene.true_points[k])), covariance});
  start.priors.lenses.push_back({0, 0, start.lenses[0].params[0], 5});

  Options options = least_squares();
  Problem reference = start;
  options.linear_solver = LinearSolver::direct;
  options.backend = Device::cpu;
  const double expected = solve(reference, options).final_cost;
  for (const LinearSolver solver : {LinearSolver::automatic, LinearSolver::pcg, LinearSolver::direct}) {
    Problem problem = start;
    options.linear_solver = solver;
    EXPECT_NEAR(solve_here(problem, options).final_cost, expected, 1e-4 * expected);
    for (std::size_t k = 0; k < problem.poses.size(); ++k)
      EXPECT_LT(norm(centre_of(to_rigid(problem.poses[k])) - centre_of(to_rigid(reference.poses[k]))), 0.01);
  }
}

TEST_P(Backends, NothingFreeAndNothingObserved) {
  Problem problem = make_scene(small_scene(3, 20)).start;
  fix_lenses(problem);
  for (Pose& pose : problem.poses) pose.fixed = true;
  problem.fixed_points.assign(problem.points.size(), true);
  for (int round = 0; round < 2; ++round) {
    for (const LinearSolver linear_solver : {LinearSolver::automatic, LinearSolver::direct}) {
      Problem copy = problem;
      Options options;
      options.linear_solver = linear_solver;
      EXPECT_EQ(solve_here(copy, options).termination, Termination::converged);
      EXPECT_TRUE(copy == problem);
    }
    problem.observations.clear();
  }
}

TEST_P(Backends, SolvesLadybugToTheCpusCost) {
  REAL_DATA(path, "bal/problem-49-7776-pre.txt");
  Problem ours = read_model(path).problem, reference = ours;
  Options options = least_squares();
  const double expected = solve(reference, options).final_cost;
  options.max_iterations = 12;
  const double found = solve_here(ours, options).final_cost;
  EXPECT_NEAR(found, expected, 1e-3 * expected);
  EXPECT_NEAR(expected, 13344.32, 1);  // Where Ceres ends.
  std::printf("cost %.3f after 12 iterations; the converged CPU has %.3f\n", found, expected);
}

INSTANTIATE_TEST_SUITE_P(Each, Backends, testing::ValuesIn(subjects()), [](const auto& info) {
  std::string name = info.param.name;
  std::replace_if(
      name.begin(), name.end(), [](char c) { return std::isalnum(c) == 0; }, '_');
  return name;
});

}  // namespace
}  // namespace ba_gpu::test
