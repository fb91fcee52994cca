// Solves end neither early nor late.

#include <algorithm>

#include "scenes/scoring.h"
#include "support/random.h"
#include "tests/helpers.h"

namespace ba_gpu::test {
namespace {

TEST(Stops, APointAtACameraCentreDoesNotPinTheCamera) {
  Scene scene = make_scene({"car", 0, 24, 2000, 4.3, 0.5, 0, 0.1});
  fix_lenses(scene.start);
  Problem optimum = scene.truth();
  fix_lenses(optimum);
  const double least = solve(optimum, least_squares()).final_cost;
  for (const double depth : {1e-6, -1e-6}) {
    Problem problem = scene.start;
    for (std::size_t k = 0; k < problem.observations.size(); k += 500) {
      const Observation& seen = problem.observations[k];
      const Vec3d centre = centre_of(camera_from_world(problem, problem.images[seen.image]));
      problem.points[seen.point] = to_array(centre + depth * (to_vec(problem.points[seen.point]) - centre));
    }
    const Summary summary = solve(problem, least_squares());
    EXPECT_NEAR(summary.final_cost, least, 2e-3 * least);
    EXPECT_EQ(summary.termination, Termination::converged);
  }
}

TEST(Stops, NoCrawlAlongTheValleyOfAFocalLength) {
  REAL_DATA(path, "colmap/scene2mesh_opencv/bin");
  Problem start = read_model(path).problem;
  // Two points lie so near a camera that the noise below may put them behind it, and rounding decides where they end.
  std::erase_if(start.observations, [&](const Observation& seen) {
    return std::ranges::any_of(start.images, [&](const Image& image) {
      return norm(to_vec(start.points[seen.point]) - centre_of(camera_from_world(start, image))) < 0.1;
    });
  });
  Problem optimum = start;
  Options exact = least_squares();
  exact.linear_solver = LinearSolver::direct;
  const double least = solve(optimum, exact).final_cost;
  for (int seed = 1; seed <= 8; ++seed) {
    Problem problem = start;
    Random random(seed);
    for (Point& point : problem.points) {
      for (double& value : point) value += random.normal(0.02);
    }
    for (Pose& pose : problem.poses) {
      for (double& value : pose.translation) value += random.normal(0.02);
    }
    const Summary summary = solve(problem, least_squares());
    EXPECT_LT(summary.iterations.size(), 20);
    EXPECT_NEAR(summary.final_cost, least, 1e-5 * least);
  }
}

TEST(Stops, ALongChainEndsAtItsMinimumUnderEveryKindOfKernel) {
  const Scene scene = make_scene({"car", 0, 300, 15000, 4.3, 0.5, 0, 0.02, true});
  for (const char* kernel : {"l2", "huber", "cauchy:scale=2", "auto"}) {
    Problem problem = scene.start;
    Options options;
    options.kernel = kernel;
    solve(problem, options);
    const double error = pose_error(problem, scene.truth()).translation;
    options.linear_solver = LinearSolver::direct;
    options.precision = Precision::float64;
    options.tolerance = 1e-10;
    options.max_iterations = 15;
    const Summary further = solve(problem, options);
    EXPECT_LT(further.initial_cost - further.final_cost, 2) << kernel;  // The variance is 0.25.
    EXPECT_NEAR(pose_error(problem, scene.truth()).translation, error, 0.15 * error) << kernel;
  }
}

TEST(Stops, ACleanModelAtItsOptimumIsLeftAfterOneStep) {
  Problem problem = make_scene(small_scene(20, 4000)).start;
  fix_lenses(problem);
  for (const Options& options : {least_squares(), Options()}) {
    solve(problem, options);
    EXPECT_LE(solve(problem, options).iterations.size(), 2) << options.kernel;
  }
}

}  // namespace
}  // namespace ba_gpu::test
