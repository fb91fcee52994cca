#include <algorithm>

#include "smoothing/spatial.h"

#include "ba_gpu/factors.h"
#include "smoothing/replay.h"
#include "support/random.h"
#include "tests/helpers.h"

namespace ba_gpu::test {
namespace {

Rigid random_motion(Random& random, double shift, double turn) {
  const Pose3 x{random.normal(shift), random.normal(shift), random.normal(shift),
                random.normal(turn),  random.normal(turn),  random.normal(turn)};
  return from_pose3(x.data());
}

std::array<double, 36> motion_information(double shift, double turn) {
  std::array<double, 36> information{};
  for (std::size_t k = 0; k < 6; ++k) information[7 * k] = std::pow(k < 3 ? shift : turn / 2, -2);
  return information;
}

/// Laps of 20 poses, each joined to the lap below. The vertices say nothing.
struct Helix {
  explicit Helix(int seed) : random(seed) {
    for (std::uint64_t k = 0; k < 200; ++k) {
      const double angle = kPi * static_cast<double>(k) / 10;
      truth.push_back({from_angle_axis({0, 0, angle}), {5 * std::cos(angle) - 5, 5 * std::sin(angle), angle / 5}});
      graph.vertices[k];
      if (k >= 1) measure(k - 1, k);
      if (k >= 20) k % 3 == 0 ? measure(k, k - 20) : measure(k - 20, k);
    }
  }

  void measure(std::uint64_t from, std::uint64_t to) {
    graph.edges.push_back({from, to, inverse(truth[from]) * truth[to] * random_motion(random, 0.01, 0.002),
                           motion_information(0.01, 0.002)});
  }

  [[nodiscard]] double largest_error(const Replay& run) const {
    double largest = 0;
    for (std::size_t k = 0; k < truth.size(); ++k)
      largest = std::max(largest, norm(to_rigid(run.smoothed_in_space[k]).translation - truth[k].translation));
    return largest;
  }

  Random random;
  std::vector<Rigid> truth;
  SpatialGraph graph;
};

TEST(Space, TheJacobianMatchesDifferences) {
  Random random(1);
  for (int round = 0; round < 50; ++round) {
    std::array<double, 36> information = motion_information(1, 1);
    information[4] = information[24] = 0.7;
    const FactorPtr factor = odometry_3d(0, 1, to_pose3(random_motion(random, 2, 1)), information);
    std::array<double, 12> x{};
    for (double& value : x) value = round == 0 ? 0 : random.normal(1.5);
    std::array<double, 72> exact{}, differences{};
    factor->jacobian(x, exact);
    factor->Factor::jacobian(x, differences);
    for (std::size_t k = 0; k < exact.size(); ++k) EXPECT_NEAR(exact[k], differences[k], 1e-6);
  }
}

TEST(Space, EveryKindOfKernelFindsTheHelix) {
  const Helix helix(1);
  for (const char* kernel : {"auto", "l2", "huber:scale=3", "cauchy:scale=3", "self-tuning", "sc:xi=0.2", "dce"})
    EXPECT_LT(helix.largest_error(replay(helix.graph, {kernel})), 0.3) << kernel;
  EXPECT_LT(helix.largest_error(replay(helix.graph, {"auto", 25})), 0.3);
}

TEST(Space, FalseClosuresAreRejectedAndALoneTrueOneIsKept) {
  for (const int seed : {1, 2}) {
    Helix helix(seed);
    helix.measure(3, 190);
    std::vector<VertexPair> wrong;
    for (std::uint64_t k = 0; k < 18; ++k) {
      const VertexPair pair = wrong.emplace_back(VertexPair{5 * k, 5 * k + 25 + helix.random.below(80)});
      helix.graph.edges.push_back(
          {pair[0], pair[1], random_motion(helix.random, 1, 0.5), motion_information(0.01, 0.002)});
    }
    Replay run = replay(helix.graph, {});
    std::ranges::sort(run.rejected_edges);
    EXPECT_EQ(run.rejected_edges, wrong);
    EXPECT_LT(helix.largest_error(run), 0.3);
  }
}

TEST(Smoother, SurpriseCountsTheUncertaintyOfThePrediction) {
  Smoother smoother;
  const Variable x = smoother.add_variable({0});
  smoother.add_factor(prior(x, {0}, {3}));
  smoother.update();
  EXPECT_NEAR(smoother.surprise(prior(x, {10}, {4})), 100.0 / 25, 1e-9);
}

}  // namespace
}  // namespace ba_gpu::test
