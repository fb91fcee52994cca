// The default kernel on what real data brings: shared errors, a few fixed points or images, and other units.

#include "geometry/similarity.h"
#include "scenes/scoring.h"
#include "support/random.h"
#include "tests/helpers.h"

namespace ba_gpu::test {
namespace {

double sigma_of(const Summary& summary) { return summary.kernel.parameters().at("sigma"); }

TEST(SharedErrors, ACopiedPhotoLeavesSigmaAndTheOutliersAlone) {
  Problem original = make_scene(small_scene(5, 600)).truth();
  fix_lenses(original);
  Problem alone = original;
  const double sigma = sigma_of(solve(alone));
  for (const double jitter_px : {0.0, 0.01, 0.1}) {
    Problem twice = with_copy_of(original, 2, jitter_px);
    const Summary summary = solve(twice);
    EXPECT_NEAR(sigma_of(summary), sigma, 0.1 * sigma) << jitter_px;
    EXPECT_LT(summary.outlier_share, 0.01) << jitter_px;
  }
}

TEST(SharedErrors, StereoViewsWithOneRowErrorDoNotCollapse) {
  Random random(3);
  Problem problem;
  problem.lenses = {{CameraModel::simple_pinhole, {700, 600, 200}, true}};
  problem.mounts = {{{1, 0, 0, 0}, {-0.5, 0, 0}, true}};
  for (Index frame = 0; frame < 30; ++frame) {
    problem.poses.push_back({{1, 0, 0, 0}, {0, 0, -1.0 * frame}});
    problem.images.insert(problem.images.end(), {{frame, 0}, {frame, 0, 0}});
  }
  for (Index point = 0; point < 3000; ++point) {
    const Index first = point % 28;
    const Point p =
        problem.points.emplace_back(Point{random.uniform(-8, 8), random.uniform(-2, 2), first + random.uniform(8, 30)});
    for (Index frame = first; frame < first + 2 + point % 2; ++frame) {
      const double gain = 700 / (p[2] - frame), u = 600 + gain * p[0] + random.normal(0.3),
                   v = 200 + gain * p[1] + random.normal(0.3);
      problem.observations.push_back({2 * frame, point, u, v});
      problem.observations.push_back({2 * frame + 1, point, u - gain * 0.5 + random.normal(0.1), v});
    }
  }
  const Summary summary = solve(problem);
  EXPECT_GT(sigma_of(summary), 0.15);
  EXPECT_LT(summary.outlier_share, 0.05);
  EXPECT_TRUE(summary.warnings.empty());
}

TEST(SharedErrors, FewDriftingTracksDoNotCollapse) {
  for (const int seed : {1, 2, 3}) {
    Random random(seed);
    Problem problem;
    problem.lenses = {{CameraModel::simple_pinhole, {2000, 1000, 500}, true}};
    for (Index frame = 0; frame < 150; ++frame) {
      problem.poses.push_back({{1, 0, 0, 0}, {-0.02 * frame, 0, 0}});
      problem.images.push_back({frame, 0});
    }
    for (Index point = 0; point < 14; ++point) {
      problem.points.push_back({random.uniform(-2, 5), random.uniform(-2, 2), random.uniform(8, 16)});
      const Point& p = problem.points.back();
      const double pace = random.log_uniform(0.05, 0.3);
      Vec2d drift{0, 0};
      for (Index frame = 0; frame < 150; ++frame) {
        drift = drift + Vec2d{random.normal(pace), random.normal(pace)};
        problem.observations.push_back(
            {frame, point, 1000 + 2000 * (p[0] - 0.02 * frame) / p[2] + drift.x, 500 + 2000 * p[1] / p[2] + drift.y});
      }
    }
    Problem plain = problem;
    const Summary summary = solve(problem);
    EXPECT_GT(sigma_of(summary), 0.15 * solve(plain, least_squares()).final_rms_px) << seed;
    EXPECT_LT(summary.outlier_share, 0.2) << seed;
  }
}

TEST(SharedErrors, RealModelsKeepTheirNoiseWithAndWithoutACopy) {
  REAL_DATA(folder, "");
  for (const char* name :
       {"video/tracked_shot", "video/kitti00_rig", "colmap/maupertuis", "colmap/lund_door", "colmap/nerfprep_rigs/bin",
        "truth/herzjesu_p8/model", "survey/sxb_aerial/model", "survey/brighton_beach/model"}) {
    const Problem original = read_model(folder / name).problem;
    Problem once = original, plain = original, twice = with_copy_of(original, original.images.size() / 2, 0);
    const Summary summary = solve(once), copied = solve(twice);
    EXPECT_GT(sigma_of(summary), 0.15 * solve(plain, least_squares()).final_rms_px) << name;
    EXPECT_LT(std::max(summary.outlier_share, copied.outlier_share), 0.2) << name;
    EXPECT_NEAR(sigma_of(copied), sigma_of(summary), 0.1 * sigma_of(summary)) << name;
    EXPECT_EQ(summary.warnings, std::vector<std::string>()) << name;
  }
}

/// A block whose every value is 3 m off, but for what is then fixed.
struct Shifted {
  Problem truth = make_scene(small_scene(20, 2000)).truth(), problem = truth;

  Shifted() {
    const Similarity shift{Rigid().rotation, 1, {0, 0, 0}, {2, -2, 1}};
    for (Pose& pose : problem.poses) pose = to_pose(shift.pose(to_rigid(pose)));
    for (Point& point : problem.points) point = to_array(shift.point(to_vec(point)));
    fix_lenses(problem);
  }

  void fix_points(Index count) {
    std::vector<Index> views(problem.points.size());
    for (const Observation& seen : problem.observations) ++views[seen.point];
    problem.fixed_points.resize(views.size());
    for (Index k = 0; k < count; ++k) {
      Index point = k * views.size() / count;
      while (views[point] < 4) ++point;
      problem.fixed_points[point] = true;
      problem.points[point] = truth.points[point];
    }
  }

  [[nodiscard]] double largest_error() const {
    double largest = 0;
    for (std::size_t k = 0; k < truth.poses.size(); ++k)
      largest = std::max(largest, norm(centre_of(to_rigid(problem.poses[k])) - centre_of(to_rigid(truth.poses[k]))));
    return largest;
  }
};

TEST(FewFixedParts, FiveControlPointsMoveTheWholeBlock) {
  Shifted block;
  block.fix_points(5);
  EXPECT_TRUE(solve(block.problem).warnings.empty());
  EXPECT_LT(block.largest_error(), 0.3);
}

TEST(FewFixedParts, AWrongControlPointIsRejectedAndReported) {
  Shifted block;
  block.fix_points(7);
  const auto& fixed = block.problem.fixed_points;
  block.problem.points[std::find(fixed.begin(), fixed.end(), true) - fixed.begin()][0] += 5;
  EXPECT_TRUE(warns_of("1 of the 7 fixed points were rejected", solve(block.problem).warnings));
  EXPECT_LT(block.largest_error(), 0.3);
}

TEST(FewFixedParts, TwoFixedImagesMoveTheWholeBlock) {
  Shifted block;
  for (const int k : {0, 12}) (block.problem.poses[k] = block.truth.poses[k]).fixed = true;
  solve(block.problem);
  EXPECT_LT(block.largest_error(), 0.3);
}

TEST(Stragglers, MostBlocksComeInFromFiveMetresOff) {
  int arrived = 0;
  for (std::uint64_t seed = 0; seed < 10; ++seed) {
    Scene scene = make_scene({"uav", seed, 40, 3000, 4.3, 0.5, 0.2, 5});
    fix_lenses(scene.start);
    solve(scene.start);
    arrived += pose_error(scene.start, scene.truth()).translation < 0.1 ? 1 : 0;
  }
  EXPECT_GE(arrived, 8);
}

TEST(AnyScale, NormalisedCoordinatesGiveWhatPixelsGive) {
  SceneOptions options = small_scene(10, 1000);
  options.outlier_share = 0.1;
  Problem pixels = make_scene(options).start;
  fix_lenses(pixels);
  const double focal = pixels.lenses[0].params[0];
  Problem normalised = pixels;
  for (Observation& seen : normalised.observations) seen.x /= focal, seen.y /= focal;
  for (Lens& lens : normalised.lenses) std::for_each_n(lens.params.begin(), 3, [&](double& value) { value /= focal; });
  const Summary expected = solve(pixels), found = solve(normalised);
  EXPECT_NEAR(sigma_of(found) * focal, sigma_of(expected), 0.02 * sigma_of(expected));
  EXPECT_NEAR(found.outlier_share, expected.outlier_share, 0.005);
  EXPECT_TRUE(found.warnings.empty());
}

TEST(AnyScale, ExactDataEndsWithSigmaAtItsFloor) {
  SceneOptions options = small_scene(10, 1000);
  options.noise_px = 0;
  Problem problem = make_scene(options).start;
  const Summary summary = solve(problem);
  EXPECT_EQ(sigma_of(summary), 0.001);
  EXPECT_EQ(summary.outlier_share, 0);
  EXPECT_LT(summary.final_rms_px, 1e-4);
}

}  // namespace
}  // namespace ba_gpu::test
