// "Converged" means converged: the right answer from a wrong lens, and the same answer twice.

#include "adjust/minimise/convergence.h"

#include "driver/backends.h"
#include "robust/tuner.h"
#include "scenes/scoring.h"
#include "support/random.h"
#include "tests/core/adjust/schur/tampered_backend.h"
#include "tests/helpers.h"

namespace ba_gpu::test {
namespace {

Scene one_lens_scene(const std::string& kind, double focal_error, std::uint64_t seed = 0) {
  SceneOptions options{kind, seed, 24, 2000, 4.3, 0.5, 0.1, 0.1, true};
  options.model = CameraModel::simple_radial;
  options.focal_error = focal_error;
  return make_scene(options);
}

Options with_solver(LinearSolver solver) {
  Options options;
  options.linear_solver = solver;
  return options;
}

TEST(WrongLens, EndsAtTheFocalLengthThatTheTrueOneEndsAt) {
  for (const char* kind : {"car", "uav", "blur"}) {
    Scene known = one_lens_scene(kind, 0);
    const LensChange expected = solve(known.start, with_solver(LinearSolver::direct)).lenses.at(0);
    EXPECT_NEAR(expected.focal_after, expected.focal_before, 4 * expected.focal_sigma) << kind;
    for (const double focal_error : {-0.15, 0.2}) {
      SCOPED_TRACE(testing::Message() << kind << ", " << focal_error);
      Scene scene = one_lens_scene(kind, focal_error);
      const Summary summary = solve(scene.start, with_solver(LinearSolver::pcg));
      EXPECT_EQ(summary.termination, Termination::converged);
      EXPECT_EQ(summary.warnings, std::vector<std::string>());
      EXPECT_DOUBLE_EQ(summary.lenses.at(0).focal_before, (1 + focal_error) * expected.focal_before);
      EXPECT_EQ(summary.lenses.at(0).params_after, scene.start.lenses[0].params);
      EXPECT_NEAR(summary.lenses.at(0).focal_after, expected.focal_after, expected.focal_sigma);
    }
  }
}

TEST(WrongLens, PcgEndsWhereTheDirectSolverDoesOnABlockAndOnARig) {
  for (const int cameras : {1, 2}) {
    SceneOptions options{"uav", 1, 200, 12000, 4.3, 0.5, 0, 0.1, true, cameras};
    options.focal_error = 0.1;
    Problem iterated = make_scene(options).start, factored = iterated;
    const Summary exact = solve(factored, with_solver(LinearSolver::direct));
    const Summary found = solve(iterated, with_solver(LinearSolver::pcg));
    for (int k = 0; k < cameras; ++k) {
      const double sigma = exact.lenses.at(k).focal_sigma;
      EXPECT_NEAR(found.lenses.at(k).focal_after, exact.lenses.at(k).focal_after, 0.5 * sigma);
      EXPECT_NEAR(found.lenses.at(k).focal_sigma, sigma, 0.1 * sigma);
    }
  }
}

TEST(WrongLens, ARealModelComesBackFromTheBottomOfItsValley) {
  REAL_DATA(path, "survey/brighton_beach/model");
  const Problem model = read_model(path).problem;
  Problem straight = model, bent = model;
  bent.lenses.at(0).params[0] *= 1.25;
  fix_lenses(bent);
  solve(bent, least_squares());
  bent.lenses[0].fix_focal = bent.lenses[0].fix_distortion = false;
  const double expected = solve(straight).lenses.at(0).focal_after;
  EXPECT_NEAR(solve(bent).lenses.at(0).focal_after, expected, 0.005 * expected);
}

TEST(WrongLens, MismatchesBesideACameraDoNotBendAForwardDrive) {
  double log_ratio = 0;
  for (std::uint64_t seed = 0; seed < 4; ++seed) {
    SceneOptions options{"car", seed, 16, 1400, 2.5, 0.3, 0, 0.1, true};
    options.focal_error = 0.05;
    Scene scene = make_scene(options);
    Problem oracle = scene.truth();
    solve(oracle, least_squares());
    Random random(seed);
    for (Observation& seen : scene.start.observations) {
      if (random.chance(0.2)) seen.x += random.normal(200), seen.y += random.normal(200);
    }
    solve(scene.start);
    log_ratio += log(pose_error(scene.start, scene.truth()).rotation_degrees /
                     pose_error(oracle, scene.truth()).rotation_degrees);
  }
  EXPECT_LT(exp(log_ratio / 4), 2.5);
}

TEST(FocalSigma, IsThatOfTheCovariances) {
  Problem problem = one_lens_scene("uav", 0.1).start;
  Options options = with_solver(LinearSolver::pcg);
  options.covariances = true;
  const Summary summary = solve(problem, options);
  const double expected = sqrt(summary.covariances.lenses.at(0).at(0));
  EXPECT_NEAR(summary.lenses.at(0).focal_sigma, expected, 0.05 * expected);
}

TEST(FocalSigma, IsOfTheMeanForManyLensesAndAbsentForFixedOnes) {
  Problem problem = make_scene(small_scene(12, 1500)).start;
  const Summary free = solve(problem);
  EXPECT_GT(free.mean_focal_sigma_share, 0);
  EXPECT_TRUE(std::isnan(free.lenses.at(11).focal_sigma));
  fix_lenses(problem);
  const Summary held = solve(problem);
  EXPECT_TRUE(std::isnan(held.mean_focal_sigma_share));
  EXPECT_EQ(held.lenses.at(3).focal_before, held.lenses.at(3).focal_after);
}

TEST(FocalSigma, ACameraThatNeverTurnsDoesNotDetermineItsFocalLength) {
  Problem problem = one_lens_scene("uav", 0).truth();
  for (Pose& pose : problem.poses) pose = to_pose(pose_at(Rigid().rotation, centre_of(to_rigid(pose))));
  Random random(2);
  const auto misses = problem.residuals();
  for (std::size_t k = 0; k < misses.size(); ++k) {
    problem.observations[k].x += misses[k][0] + random.normal(0.5);
    problem.observations[k].y += misses[k][1] + random.normal(0.5);
  }
  EXPECT_TRUE(warns_of("does not determine the focal length", solve(problem).warnings));
}

TEST(SolvingAgain, LeavesTheNoiseOfRealModelsAsItWas) {
  for (const char* name : {"truth/castle_p19/model", "bal/problem-49-7776-pre.txt"}) {
    REAL_DATA(path, name);
    Problem problem = read_model(path).problem;
    const Summary first = solve(problem);
    for (int again = 0; again < 4; ++again) {
      const Summary later = solve(problem);
      EXPECT_NEAR(later.kernel.parameters().at("sigma") / first.kernel.parameters().at("sigma"), 1, 0.03) << name;
      EXPECT_NEAR(later.inlier_rms_px / first.inlier_rms_px, 1, 0.03) << name;
    }
  }
}

TEST(SolvingAgain, AHistogramHasOneFitWhateverCameBefore) {
  const auto histogram_of = [](double spike_share) {
    Random random(3);
    Histogram histogram;
    for (int k = 0; k < 20000; ++k)
      histogram.add(std::pow(random.normal(random.chance(spike_share) ? 0.3 : random.chance(0.9) ? 1 : 4), 2));
    return histogram;
  };
  const auto fresh = make_tuner(KernelSpec::parse("auto"), 2), used = make_tuner(KernelSpec::parse("auto"), 2);
  used->update(histogram_of(0.6));
  used->update(histogram_of(0.3));
  fresh->update(histogram_of(0.3));
  EXPECT_EQ(used->fitted().parameters, fresh->fitted().parameters);
}

TEST(Tolerance, SetsTheDistanceThatIsLeftUnderEveryKindOfKernel) {
  for (const char* kernel : {"huber", "cauchy", "adaptive", "auto"}) {
    std::size_t iterations = 0;
    for (const double tolerance : {1e-3, 1e-6, 1e-8}) {
      SCOPED_TRACE(testing::Message() << kernel << ", " << tolerance);
      SceneOptions scene{"uav", 0, 12, 800, 6, 0.5, 0.05, 0.1, true};
      Problem problem = make_scene(scene).start;
      Options options;
      options.kernel = kernel;
      options.tolerance = tolerance;
      options.max_iterations = 300;
      const Summary summary = solve(problem, options);
      EXPECT_EQ(summary.termination, Termination::converged);
      EXPECT_LE(summary.distance_sigmas, 500 * sqrt(tolerance));
      EXPECT_GT(summary.iterations.size(), std::exchange(iterations, summary.iterations.size()));
    }
  }
}

TEST(Stalled, IsSaidWithTheDistanceThatIsLeft) {
  Problem problem = make_scene(small_scene()).start;
  const BackendFactory no_step_gains = TamperedBackend::factory(std::identity(), 1e30);
  const Summary summary = solve_with(problem, least_squares(), no_step_gains);
  EXPECT_STREQ(to_string(summary.termination), "stalled");
  EXPECT_TRUE(warns_of("stalled", summary.warnings));
  EXPECT_GT(summary.distance_sigmas, 5);
}

/// Stands for a step that lies along one mode, whose curvature is `softness` times the diagonal's.
class OneMode final : public NormalEquations {
 public:
  OneMode(double sigmas, double softness) : length_(sigmas / sqrt(softness)) {}
  StepByUnknown step_by_unknown() override { return {{length_}, {1}}; }
  Step solve(const PcgLimits& /*limits*/) override { return {}; }
  Solution solve_for(const std::vector<double>& /*right*/, const PcgLimits& /*limits*/) override { return {}; }
  double try_step(double /*step_scale*/) override { return NAN; }

 private:
  double length_;
};

TEST(ConvergenceTest, AllowsALargeModelItsNoiseButNoSigmaAlongASoftMode) {
  using enum ConvergenceTest::Verdict;
  Problem problem = make_scene(small_scene(2000, 20000)).start;
  fix_lenses(problem);
  ThreadPool pool(1);
  const ba_gpu::Setup setup(problem, pool);
  const auto verdict = [&](double sigmas, double softness, double damping = 1e-12, double curvature = 1) {
    ConvergenceTest test(setup, Options().tolerance);
    test.set_noise({}, 1, 1e9);
    test.set_curvature(curvature);
    OneMode equations(sigmas, softness);
    return test.judge(equations, {true, 0, sigmas * sigmas / 2}, damping);
  };
  EXPECT_EQ(verdict(3, 0.1), converged);
  EXPECT_EQ(verdict(10, 0.1), near);
  EXPECT_EQ(verdict(100, 0.1), far);
  EXPECT_EQ(verdict(1, 1e-5), near);
  EXPECT_EQ(verdict(0.4, 1e-5), converged);
  EXPECT_EQ(verdict(0.4, 1e-5, 1e-12, 0.3), near);  // Reweighting has shortened it.
  EXPECT_EQ(verdict(0.4, 1e-5, 1e-6), unproven);
  EXPECT_EQ(verdict(0.4, 1e-9, 1e-9), unproven);  // The least damping of float32 still holds it back.
}

}  // namespace
}  // namespace ba_gpu::test
