// Situations that real problems bring, through the public API.

#include <cfenv>
#include <thread>

#include "cpu/cpu_backend.h"
#include "driver/backends.h"
#include "geometry/similarity.h"
#include "scenes/scoring.h"
#include "support/random.h"
#include "tests/core/adjust/schur/tampered_backend.h"
#include "tests/helpers.h"

namespace ba_gpu::test {
namespace {

Problem moved(Problem problem, const Similarity& motion) {
  for (Pose& pose : problem.poses) pose = to_pose(motion.pose(to_rigid(pose)));
  for (Point& point : problem.points) point = to_array(motion.point(to_vec(point)));
  return problem;
}

TEST(Solve, ReachesTheNoiseFloorWithEveryLinearSolverAndPrecision) {
  const Problem start = make_scene(small_scene(12, 1000)).start;
  std::optional<double> first;
  for (const Precision precision : {Precision::mixed, Precision::float64}) {
    for (const LinearSolver linear_solver : {LinearSolver::automatic, LinearSolver::pcg, LinearSolver::direct}) {
      Problem problem = start;
      Options options = least_squares();
      options.precision = precision;
      options.linear_solver = linear_solver;
      const Summary summary = solve(problem, options);
      const auto freedom =
          static_cast<double>(2 * start.observations.size() - 3 * start.points.size() - 9 * start.images.size());
      EXPECT_EQ(summary.termination, Termination::converged);
      EXPECT_NEAR(summary.initial_cost, cost_of(start), 1e-9 * summary.initial_cost);
      EXPECT_NEAR(summary.iterations.back().cost, cost_of(problem), 1e-6 * summary.final_cost);
      EXPECT_NEAR(summary.final_cost, 0.25 * freedom / 2, 0.01 * freedom);
      EXPECT_NEAR(summary.final_cost, first.value_or(summary.final_cost), 1e-3 * summary.final_cost);
      first = summary.final_cost;
    }
  }
}

TEST(Solve, RefusesBadProblemsAndOptionsAndChangesNothing) {
  const Problem good = make_scene(small_scene()).start;
  const std::vector<std::pair<const char*, void (*)(Problem&)>> faults{
      {"point 3 holds nan", [](Problem& p) { p.points[3][1] = NAN; }},
      {"observation 2 holds inf", [](Problem& p) { p.observations[2].y = INFINITY; }},
      {"observation 5 refers to point 300", [](Problem& p) { p.observations[5].point = 300; }},
      {"image 1 refers to mount 0", [](Problem& p) { p.images[1].mount = 0; }},
      {"pose 2 has a quaternion", [](Problem& p) { p.poses[2].rotation = {}; }},
      {"RADIAL takes 5", [](Problem& p) { p.lenses[0].params.pop_back(); }},
      {"focal length of zero", [](Problem& p) { p.lenses[0].params[0] = 0; }},
      {"fixed_points has 2 flags", [](Problem& p) { p.fixed_points.resize(2); }}};
  for (const auto& [cause, spoil] : faults) {
    Problem problem = good;
    spoil(problem);
    EXPECT_TRUE(fails_with(cause, [&] { solve(problem); }));
  }
  Problem problem = good;
  Options options;
  options.threads = -1;
  EXPECT_THROW(solve(problem, options), InputError);
  EXPECT_TRUE(problem == good);
}

TEST(Solve, GeoreferencedAndMillimetreScenesGiveTheSameResiduals) {
  Problem near = make_scene(small_scene()).start;
  fix_lenses(near);
  for (const char* kernel : {"l2", "cauchy"}) {
    Options options = least_squares();
    options.kernel = kernel;
    options.tolerance = 1e-10;
    Problem reference = near;
    solve(reference, options);
    for (const Similarity& motion : {Similarity{Rigid().rotation, 1, {0, 0, 0}, {5e5, 6e6, 300}},
                                     Similarity{Rigid().rotation, 1e3}, Similarity{Rigid().rotation, 1e-6}}) {
      Problem far = moved(near, motion);
      fix_lenses(far);
      solve(far, options);
      EXPECT_LT(largest_residual_change(far, reference), 2e-3);
      EXPECT_LT(norm(to_vec(far.points[7]) - motion.point(to_vec(reference.points[7]))), 1e-3 * motion.scale);
    }
  }
}

TEST(Solve, RotationsOfExactlyZeroAndPi) {
  for (const Quaternion& exact : {Quaternion{1, {0, 0, 0}}, Quaternion{0, {1, 0, 0}}, Quaternion{0, {0, 0, 1}}}) {
    Problem problem = make_scene(small_scene()).start, reference = problem;
    problem = moved(problem, {inverse(exact) * to_rigid(problem.poses[0]).rotation});
    problem.poses[0].rotation = {exact.w, exact.v.x, exact.v.y, exact.v.z};
    const double expected = solve(reference, least_squares()).final_cost;
    EXPECT_NEAR(solve(problem, least_squares()).final_cost, expected, 1e-3 * expected);
  }
}

TEST(Solve, StaysInTheInputsFrameAndScale) {
  SceneOptions options = small_scene();
  options.start_error = 1;
  for (const bool one_fixed : {false, true}) {
    Problem start = make_scene(options).start;
    start.poses[3].fixed = one_fixed;
    Problem problem = start;
    solve(problem);
    std::vector<Rigid> before, after;
    std::transform(start.poses.begin(), start.poses.end(), std::back_inserter(before), to_rigid);
    std::transform(problem.poses.begin(), problem.poses.end(), std::back_inserter(after), to_rigid);
    const Similarity drift = align_poses(after, before);
    EXPECT_NEAR(drift.scale, 1, 1e-9);
    if (one_fixed) continue;
    EXPECT_LT(norm(drift.to - drift.from) + norm(drift.rotation.v), 1e-9);
  }
}

TEST(Solve, AFocalLengthStaysPositive) {
  Problem problem = make_scene(small_scene()).truth();
  for (Pose& pose : problem.poses) pose.fixed = true;
  problem.fixed_points.assign(problem.points.size(), true);
  for (Observation& seen : problem.observations)
    seen = {seen.image, seen.point, 1600 - seen.x, 1000 - seen.y};  // Fits f = -900.
  for (Lens& lens : problem.lenses) lens.fix_distortion = true;
  solve(problem, least_squares());
  for (const Lens& lens : problem.lenses) EXPECT_TRUE(lens.params[0] > 0 && lens.params[0] < 100) << lens.params[0];
}

TEST(Solve, LeavesWhatIsUndeterminedAndCountsIt) {
  Problem problem = make_scene(small_scene()).truth();
  fix_lenses(problem);
  const auto first = static_cast<Index>(problem.points.size());
  const Rigid world_from_camera = inverse(to_rigid(problem.poses[0]));
  for (const Vec3d& local : {Vec3d{1, 2, 40}, Vec3d{-3, 1, 55}, Vec3d{1e9, 0, 2e10}, Vec3d{0, 0, 9}})
    problem.points.push_back(to_array(world_from_camera * local));
  const std::size_t old = problem.observations.size();
  problem.observations.insert(problem.observations.end(),
                              {{0, first}, {0, first + 1}, {0, first + 1}, {0, first + 2}, {1, first + 2}});
  const auto exact = problem.residuals();
  for (std::size_t k = old; k < exact.size(); ++k)
    std::tie(problem.observations[k].x, problem.observations[k].y) = std::pair(exact[k][0] + 0.3, exact[k][1]);
  problem.poses.push_back({{0.5, 0.5, 0.5, 0.5}, {1, 2, 3}});
  problem.images.push_back({8, 0});

  const Problem start = problem;
  const Summary summary = solve(problem, least_squares());
  EXPECT_LT(summary.final_rms_px, 0.7);
  EXPECT_EQ(summary.unobserved_images, 1);
  EXPECT_EQ(summary.unobserved_points, 1);
  EXPECT_EQ(summary.undetermined_points, 3);
  EXPECT_EQ(problem.poses[8], start.poses[8]);
  EXPECT_EQ(problem.points[first + 3], start.points[first + 3]);
  for (Index k = first; k < first + 3; ++k) {
    const auto range = [&](const Problem& p) { return norm(to_rigid(p.poses[0]) * to_vec(p.points[k])); };
    EXPECT_NEAR(range(problem) / range(start), 1, 0.01) << k - first;
  }
}

TEST(Solve, CountsObservationsFromBehindInTheCost) {
  Problem problem = make_scene(small_scene()).truth();
  const Observation seen = problem.observations[0];
  problem.points.push_back(
      to_array(2.0 * centre_of(to_rigid(problem.poses[seen.image])) - to_vec(problem.points[seen.point])));
  const double without = cost_of(problem);
  problem.observations.push_back({seen.image, 300, seen.x + 100, seen.y});
  Options options = least_squares();
  options.max_iterations = 0;
  const Summary summary = solve(problem, options);
  EXPECT_EQ(summary.observations_behind_camera, 1);
  EXPECT_NEAR(summary.iterations[0].cost - without, 5000, 200);
}

TEST(Solve, AnyMixOfFixedBlocksComesBackBitForBit) {
  SceneOptions scene = small_scene(5, 300);
  scene.origin = {5e5, 6e6, 0.1};
  scene.rig_cameras = 3;
  Random random(1);
  for (int round = 0; round < 12; ++round) {
    Problem start = make_scene(scene).start;
    const double chance = random.uniform();
    for (auto* poses : {&start.poses, &start.mounts}) {
      for (Pose& pose : *poses) pose.fixed = random.chance(chance);
    }
    for (Lens& lens : start.lenses)
      std::tie(lens.fix_focal, lens.fix_principal_point, lens.fix_distortion) =
          std::tuple(random.chance(0.5), random.chance(0.5), random.chance(0.5));
    for (std::size_t k = 0; k < start.points.size(); ++k)
      start.fixed_points.push_back(round % 2 == 0 && random.chance(chance));
    Problem problem = start;
    const Summary summary = solve(problem, least_squares());
    EXPECT_LT(summary.final_cost, summary.initial_cost);
    EXPECT_NEAR(summary.final_cost, summary.iterations.back().cost, 1e-5 * summary.final_cost);
    for (std::size_t k = 0; k < start.poses.size(); ++k)
      EXPECT_EQ(problem.poses[k] == start.poses[k], start.poses[k].fixed);
    for (std::size_t k = 0; k < start.mounts.size(); ++k)
      EXPECT_EQ(problem.mounts[k] == start.mounts[k], start.mounts[k].fixed);
    for (std::size_t k = 0; k < start.points.size(); ++k)
      EXPECT_EQ(problem.points[k] == start.points[k], start.fixed_points[k]);
    for (std::size_t k = 0; k < start.lenses.size(); ++k) {
      const Lens& lens = start.lenses[k];
      const std::array fixed{lens.fix_focal, lens.fix_principal_point, lens.fix_principal_point, lens.fix_distortion,
                             lens.fix_distortion};
      for (int at = 0; at < 5; ++at) EXPECT_EQ(problem.lenses[k].params[at] == lens.params[at], fixed[at]);
    }
  }
}

TEST(Solve, ALinearSolveThatKeepsFailingEndsWithTheLastGoodState) {
  Problem problem = make_scene(small_scene()).start;
  const auto fail_from_the_third = [calls = 0](const Step& step) mutable { return ++calls < 3 ? step : Step(); };
  const Summary summary = solve_with(problem, least_squares(), TamperedBackend::factory(fail_from_the_third));
  EXPECT_EQ(summary.termination, Termination::failed);
  EXPECT_NE(summary.message.find("linear solve failed"), std::string::npos);
  EXPECT_LT(summary.iterations.size(), 15);
  EXPECT_NEAR(cost_of(problem), summary.iterations[2].cost, 1e-6 * summary.final_cost);
}

TEST(Solve, TheCallbackCancelsAndTheLastAcceptedStateIsKept) {
  Problem problem = make_scene(small_scene()).start;
  Options options = least_squares();
  options.progress = [](const Iteration& it) { return it.index < 1; };
  const Summary summary = solve(problem, options);
  EXPECT_EQ(summary.termination, Termination::cancelled);
  ASSERT_EQ(summary.iterations.size(), 2);
  EXPECT_NEAR(cost_of(problem), summary.iterations[1].cost, 1e-6 * summary.final_cost);
}

TEST(Solve, TwoAtOnceDoNotDisturbEachOtherOrTheProcess) {
  SceneOptions scene = small_scene(10, 2000);
  scene.outlier_share = 0.2;
  std::array<Problem, 2> alone{make_scene(scene).start, make_scene(small_scene(15, 1500)).start}, together = alone;
  for (Problem& problem : alone) solve(problem);
  const std::string locale = std::setlocale(LC_ALL, nullptr);
  std::thread other([&] { solve(together[1]); });
  solve(together[0]);
  other.join();
  EXPECT_TRUE(alone == together);
  EXPECT_EQ(locale, std::setlocale(LC_ALL, nullptr));
  EXPECT_EQ(std::fegetround(), FE_TONEAREST);
  const volatile float denormal = 1e-40F;
  EXPECT_GT(denormal / 2, 0);  // Flush-to-zero has not been switched on.
}

}  // namespace
}  // namespace ba_gpu::test
