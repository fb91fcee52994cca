#include "support/random.h"
#include "tests/helpers.h"

namespace ba_gpu::test {
namespace {

Problem sound_model() { return make_scene(small_scene(12, 1200)).truth(); }

TEST(Warnings, SoundModelsGetNone) {
  for (const std::string& kind : scene_kinds()) {
    for (const double start_error : {0.0, 1.0}) {
      Problem problem = make_scene({kind, 4, 24, 2000, 4.3, 1, 0.25, start_error}).start;
      fix_lenses(problem);
      const Summary summary = solve(problem);
      EXPECT_EQ(summary.warnings, std::vector<std::string>()) << kind;
      EXPECT_TRUE(summary.inliers_are_reliable);
    }
  }
}

TEST(Warnings, PosesInAnotherConvention) {
  const std::vector<std::pair<const char*, Rigid (*)(const Rigid&)>> mistakes{
      {"world_from_camera. Invert", [](const Rigid& r) { return inverse(r); }},
      {"camera's centre",
       [](const Rigid& r) {
         return Rigid{r.rotation, centre_of(r)};
       }},
      {"OpenGL and Blender", [](const Rigid& r) {
         return Rigid{{0, {1, 0, 0}}, {0, 0, 0}} * r;
       }}};
  for (const auto& [cause, spoil] : mistakes) {
    Problem problem = sound_model();
    const Rigid turn{from_angle_axis({0.5, -0.8, 0.3}), {0, 0, 0}};
    for (Point& point : problem.points) point = to_array(turn * to_vec(point));
    for (Pose& pose : problem.poses) pose = to_pose(spoil(to_rigid(pose) * inverse(turn)));
    const Summary summary = solve(problem);
    EXPECT_TRUE(warns_of(cause, summary.warnings));
    EXPECT_FALSE(summary.inliers_are_reliable);
  }
}

TEST(Warnings, KeypointsAtAnotherResolutionOrOrigin) {
  const std::vector<std::pair<const char*, void (*)(Observation&)>> mistakes{
      {"0.50 times its resolution", [](Observation& seen) { seen.x /= 2, seen.y /= 2; }},
      {"(-800, -500) px", [](Observation& seen) { seen.x -= 800, seen.y -= 500; }},
      {"y axis runs the other way", [](Observation& seen) { seen.y = 1000 - seen.y; }},
      {"keypoints of image 3 do not", [](Observation& seen) {
         if (seen.image == 3) seen.x *= 2, seen.y *= 2;
       }}};
  for (const auto& [cause, spoil] : mistakes) {
    Problem problem = sound_model();
    std::for_each(problem.observations.begin(), problem.observations.end(), spoil);
    EXPECT_TRUE(warns_of(cause, solve(problem).warnings));
  }
}

TEST(Warnings, AResultFarFromFitting) {
  Problem problem = sound_model();
  Random random(1);
  for (Observation& seen : problem.observations) seen.x += random.normal(40), seen.y += random.normal(40);
  for (const Options& options : {Options(), least_squares()}) {
    const Summary summary = solve(problem, options);
    EXPECT_TRUE(warns_of("far from fitting", summary.warnings));
    EXPECT_FALSE(summary.inliers_are_reliable);
  }
}

TEST(Warnings, ASolveThatEndsWhileTheKernelNarrows) {
  Problem problem = make_scene(small_scene()).start;
  Options options;
  options.max_iterations = 2;
  const Summary summary = solve(problem, options);
  EXPECT_TRUE(warns_of("still being tuned", summary.warnings));
  EXPECT_FALSE(summary.inliers_are_reliable);
}

TEST(Warnings, AnImageOfWrongMatchesByItsName) {
  Problem problem = sound_model();
  fix_lenses(problem);
  Random random(1);
  for (Observation& seen : problem.observations) {
    if (seen.image == 5) seen.x += random.normal(60), seen.y += random.normal(60);
  }
  Options options;
  options.image_name = [](std::size_t image) { return std::to_string(image) + ".jpg"; };
  EXPECT_TRUE(warns_of("Most observations of image 5.jpg were rejected", solve(problem, options).warnings));
}

TEST(Warnings, APhotoPresentTwiceUnderAnyKernel) {
  for (const Options& options : {Options(), least_squares()}) {
    Problem problem = with_copy_of(sound_model(), 4, 0);
    const Summary summary = solve(problem, options);
    EXPECT_TRUE(warns_of("twice: images 4 and 12", summary.warnings));
    EXPECT_TRUE(summary.inliers_are_reliable);
  }
}

TEST(Warnings, PartsThatAreNotConnectedUnlessEachIsHeld) {
  Problem problem = sound_model();
  const auto points = static_cast<Index>(problem.points.size());
  problem.points.resize(2 * problem.points.size());
  std::copy_n(problem.points.begin(), points, problem.points.begin() + points);
  for (Observation& seen : problem.observations) seen.point += seen.image < 4 ? points : 0;
  Problem held = problem;
  EXPECT_TRUE(warns_of("2 parts that are not connected", solve(problem).warnings));
  for (const int k : {0, 1, 6, 7}) held.poses[k].fixed = true;
  EXPECT_TRUE(solve(held).warnings.empty());
}

}  // namespace
}  // namespace ba_gpu::test
