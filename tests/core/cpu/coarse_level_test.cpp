#include "adjust/pose_clusters.h"
#include "cpu/cpu_backend.h"
#include "tests/helpers.h"

namespace ba_gpu::test {
namespace {

SceneOptions street_options() { return {"blur", 0, 200, 9000, 4.3, 0.5, 0, 0.02}; }

/// Schur-Jacobi alone takes over 200 steps on each of these.
void expect_few_steps(const Problem& problem, Precision precision = Precision::mixed) {
  ThreadPool pool(2);
  const Setup setup(problem, pool);
  for (const InstructionSet& set : supported_instruction_sets()) {
    const auto step_by = [&](Method method) {
      const auto backend = make_cpu_backend(setup, precision, pool, set);
      EXPECT_TRUE(backend->use(method));
      backend->linearise({}, 1e-5);
      return backend->solve_step({1e-4, 500});
    };
    const Step exact = step_by(Method::direct), iterated = step_by(Method::matrix_free);
    EXPECT_LT(iterated.pcg_steps, 55) << set.name;
    EXPECT_NEAR(iterated.camera_decrease, exact.camera_decrease, 1e-3 * exact.camera_decrease) << set.name;
  }
}

TEST(CoarseLevel, ShortensPcgOnAChainOfLensesOfTheirOwn) {
  SceneOptions options = street_options();
  expect_few_steps(make_scene(options).truth());
  expect_few_steps(make_scene(options).truth(), Precision::float64);
  for (const CameraModel model : {CameraModel::pinhole, CameraModel::simple_radial_fisheye}) {
    options.model = model;
    expect_few_steps(make_scene(options).truth());
  }
}

TEST(CoarseLevel, ShortensPcgOnARigWithFixedAndUnusedPoses) {
  SceneOptions options = street_options();
  options.shared_lens = true;
  options.rig_cameras = 2;
  Problem problem = make_scene(options).truth();
  problem.poses[7].fixed = true;
  problem.poses.emplace_back();
  problem.images.push_back({200, 0});
  expect_few_steps(problem);
}

TEST(PoseClusters, AreSmallAndOfNeighbours) {
  const Problem problem = make_scene(street_options()).truth();
  ThreadPool pool(1);
  PoseClusters clusters{ba_gpu::Setup(problem, pool)};
  clusters.merge(5);
  EXPECT_LT(clusters.size(), 60);
  std::vector<std::vector<Index>> members(clusters.size());
  Index pose = 0;
  for (const Index label : clusters.labels()) members.at(label).push_back(pose++);
  for (const std::vector<Index>& poses : members) {
    ASSERT_FALSE(poses.empty());
    EXPECT_LE(poses.size(), 5);
    EXPECT_LE(poses.back() - poses.front(), 7);
  }
}

}  // namespace
}  // namespace ba_gpu::test
