#include "scenes/scoring.h"
#include "tests/helpers.h"

namespace ba_gpu::test {
namespace {

Scene calibrated_scene(const std::string& kind, double noise, double outliers, double start_error = 0.1) {
  SceneOptions options;
  std::tie(options.kind, options.noise_px, options.outlier_share, options.start_error) =
      std::tie(kind, noise, outliers, start_error);
  options.frames = 24;
  options.points = 2000;
  Scene scene = make_scene(options);
  fix_lenses(scene.start);
  return scene;
}

/// Of least squares from the truth, on the true inliers alone.
double oracle_error(const Scene& scene) {
  std::vector<bool> inliers = scene.outliers;
  inliers.flip();
  Problem oracle = keep_observations({scene.truth(), Format::bal, {}}, inliers).problem;
  solve(oracle, least_squares());
  return pose_error(oracle, scene.truth()).translation;
}

TEST(AutoKernel, FindsTheNoiseAndTheOutliersAndDeletesNothing) {
  for (const double noise : {0.1, 0.5, 3.0}) {
    Scene scene = calibrated_scene("uav", noise, 0.2);
    const auto observations = scene.start.observations;
    std::vector<bool> beyond_noise;  // A slowly moving object can be an outlier and still lie within the noise.
    for (const auto& [x, y] : scene.truth().residuals()) beyond_noise.push_back(std::hypot(x, y) > 6 * noise);
    const Summary summary = solve(scene.start);
    EXPECT_NEAR(summary.kernel.parameters().at("sigma"), noise, 0.15 * noise);
    EXPECT_GT(score_outliers(summary.inliers, scene.outliers).precision, 0.7);
    EXPECT_GT(score_outliers(summary.inliers, beyond_noise).recall, 0.7);
    EXPECT_TRUE(scene.start.observations == observations);
    for (std::size_t k = 0; k < observations.size(); ++k) EXPECT_TRUE(summary.inliers[k] || summary.weights[k] < 0.6);
  }
}

TEST(AutoKernel, EndsNearTheOracleFromFarOff) {
  for (const std::string& kind : scene_kinds()) {
    Scene scene = calibrated_scene(kind, 0.5, 0.2, 2);
    solve(scene.start);
    EXPECT_LT(pose_error(scene.start, scene.truth()).translation, 5 * oracle_error(scene)) << kind;
  }
}

TEST(AutoKernel, EndsNearTheOracleFromAWrongLens) {
  for (const std::string& kind : scene_kinds()) {
    SceneOptions options{kind, 0, 24, 2000, 4.3, 0.5, 0.2, 0.1, true};
    options.focal_error = 0.15;
    Scene scene = make_scene(options);
    solve(scene.start);
    EXPECT_LT(pose_error(scene.start, scene.truth()).translation, 3 * oracle_error(scene)) << kind;
  }
}

TEST(LeastSquares, BringsPointsFromBehindTheCamerasAndItsCostNeverRises) {
  Scene scene = calibrated_scene("car", 0.5, 0, 0.01);
  Problem optimum = scene.truth();
  const double least = solve(optimum, least_squares()).final_cost;
  scene.start.points = scene.true_points;
  for (std::size_t k = 0; k < scene.start.observations.size(); k += 200) {
    const Observation& seen = scene.start.observations[k];
    const Vec3d centre = centre_of(camera_from_world(scene.start, scene.start.images[seen.image]));
    scene.start.points[seen.point] = to_array(centre + 30.0 * (centre - to_vec(scene.true_points[seen.point])));
  }
  const Summary summary = solve(scene.start, least_squares());
  EXPECT_NEAR(summary.final_cost, least, 5e-3 * least);
  for (std::size_t k = 1; k < summary.iterations.size(); ++k)
    EXPECT_LE(summary.iterations[k].cost, summary.iterations[k - 1].cost * (1 + 1e-6));
}

TEST(AutoKernel, SeesUnevenNoiseOnlyWhereItIs) {
  const auto spread = [](const char* kind, const char* name) {
    Scene scene = calibrated_scene(kind, 0.5, 0.1);
    return solve(scene.start).kernel.parameters().at(name);
  };
  EXPECT_GT(spread("shadow", "sigma_spread_regions"), 2.5);
  EXPECT_GT(spread("blur", "sigma_spread_depths"), 2);
  EXPECT_EQ(spread("uav", "sigma_spread_regions"), 1);
}

TEST(AutoKernel, InventsNoOutliersInExactOrAlreadyCutData) {
  Problem exact = calibrated_scene("uav", 0, 0).truth();
  const Summary still = solve(exact);
  EXPECT_EQ(still.termination, Termination::converged);
  EXPECT_EQ(still.outlier_share, 0);
  EXPECT_GT(still.kernel.parameters().at("sigma"), 0);

  Problem noisy = calibrated_scene("uav", 1.5, 0).truth();
  std::vector<bool> near;
  for (const auto& [x, y] : noisy.residuals()) near.push_back(std::hypot(x, y) < 4);
  noisy = keep_observations({noisy, Format::bal, {}}, near).problem;
  const Summary cut = solve(noisy);
  EXPECT_LT(cut.outlier_share, 0.002);
  EXPECT_NEAR(cut.kernel.parameters().at("sigma"), 1.4, 0.15);
}

TEST(LongChain, MixedPrecisionMatchesADoubleDirectSolveAlsoAtUtmCoordinates) {
  SceneOptions options{"car", 0, 400, 24000, 4.3, 0.5, 0, 0.02, true};
  for (const Point& origin : {Point{0, 0, 0}, Point{5e5, 100, 6e6}}) {
    options.origin = origin;
    Scene scene = make_scene(options);
    Problem exact = scene.truth();
    Options careful = least_squares();
    careful.precision = Precision::float64;
    careful.linear_solver = LinearSolver::direct;
    careful.tolerance = 1e-10;
    careful.max_iterations = 20;  // It is there in ten, and then gains only rounding.
    const double least = solve(exact, careful).final_cost;
    EXPECT_LT(solve(scene.start, least_squares()).final_cost, least + 0.01);  // The variance is 0.25.
    const double expected = pose_error(exact, scene.truth()).translation;
    EXPECT_NEAR(pose_error(scene.start, scene.truth()).translation, expected, 0.05 * expected);
  }
}

TEST(Scenes, AreSeededAndLabelTheirOutliers) {
  for (const std::string& kind : scene_kinds()) {
    const Scene scene = calibrated_scene(kind, 0.1, 0.2);
    EXPECT_TRUE(scene.start == calibrated_scene(kind, 0.1, 0.2).start);
    const auto residuals = scene.truth().residuals();
    double share = 0;
    for (std::size_t k = 0; k < residuals.size(); ++k) {
      share += scene.outliers[k] ? 1.0 / static_cast<double>(residuals.size()) : 0;
      EXPECT_TRUE(scene.outliers[k] || std::hypot(residuals[k][0], residuals[k][1]) < 2.5);
    }
    EXPECT_NEAR(share, 0.2, 0.05) << kind;
  }
}

}  // namespace
}  // namespace ba_gpu::test
