#include <Eigen/Core>

#include "cpu/cpu_backend.h"
#include "cpu/skyline.h"
#include "support/random.h"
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
      backend->solvers().use(method);
      return backend->linearise({}, 1e-5).solve({3e-4, 500});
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

TEST(CoarseLevel, IsKeptWhereManyImagesUseUpTheMemoryThatIsAimedAt) {
  const Problem problem = make_scene({"uav", 0, 20000, 280000, 11, 0.5, 0}).truth();
  ThreadPool pool(2);
  const ba_gpu::Setup setup(problem, pool);
  const auto backend = make_cpu_backend(setup, Precision::mixed, pool, supported_instruction_sets().front());
  EXPECT_LT(backend->linearise({}, 1e-6).solve({1e-3, 200}).pcg_steps, 33);  // Schur-Jacobi alone takes 44.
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

TEST(PoseHierarchy, ClustersAreSmallAndOfNeighboursInWhateverOrderTheImagesCome) {
  Problem problem = make_scene(street_options()).truth();
  const auto shuffled = [](Index image) { return image * 77 % 200; };
  const std::vector<Image> images = problem.images;
  for (Index k = 0; k < images.size(); ++k) problem.images[shuffled(k)] = images[k];
  for (Observation& seen : problem.observations) seen.image = shuffled(seen.image);
  ThreadPool pool(3);
  const PoseHierarchy hierarchy(ProblemStatistics(problem, pool), pool);
  const Buckets members(hierarchy.levels[0].clusters, hierarchy.levels[0].cluster_of_pose);
  EXPECT_LT(members.size(), 60);
  for (std::size_t k = 0; k < members.size(); ++k) {
    ASSERT_FALSE(members[k].empty());
    EXPECT_LE(members[k].back() - members[k].front(), 9);
  }
  int jumps = 0;
  for (Index k = 1; k < images.size(); ++k) {
    const auto rank = [&](Index image) { return static_cast<int>(hierarchy.image_rank[shuffled(image)]); };
    jumps += abs(rank(k) - rank(k - 1)) > 15 ? 1 : 0;
  }
  EXPECT_LT(jumps, 25);
}

TEST(Skyline, SolvesARaggedBandWithTheSameBitsOnAnyThreads) {
  constexpr Index kSize = 700;
  Random random(1);
  std::vector<Index> first(kSize);
  Eigen::MatrixXd dense = Eigen::MatrixXd::Zero(kSize, kSize);
  for (Index row = 0; row < kSize; ++row) {
    first[row] = row - std::min(row, row / 64 % 3 == 0 ? 20U : 500U);
    for (Index column = first[row]; column <= row; ++column) dense(row, column) = row == column ? 80 : random.normal(1);
  }
  const cpu::PassTable& table = *supported_instruction_sets().front().table;
  const auto solve_on = [&](int threads) {
    ThreadPool pool(threads);
    cpu::Skyline matrix(first);
    matrix.clear(pool, 0);
    for (Index row = 0; row < kSize; ++row) {
      for (Index column = first[row]; column <= row; ++column)
        matrix.values()[matrix.row_offset(row) + cpu::kSquare * column] = dense(row, column);
    }
    EXPECT_TRUE(matrix.factor(table, pool));
    std::vector<double> x(matrix.padded_rows(), 1);
    matrix.solve(table, x.data(), pool);
    return x;
  };
  const std::vector<double> x = solve_on(1);
  const Eigen::VectorXd product =
      dense.selfadjointView<Eigen::Lower>() * Eigen::Map<const Eigen::VectorXd>(x.data(), kSize);
  EXPECT_LT((product.array() - 1).abs().maxCoeff(), 1e-10);
  EXPECT_EQ(x, solve_on(4));
}

}  // namespace
}  // namespace ba_gpu::test
