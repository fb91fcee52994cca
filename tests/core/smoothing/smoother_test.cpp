#include <Eigen/Cholesky>

#include "ba_gpu/factors.h"
#include "io/graphs/graph_formats.h"
#include "smoothing/dog_leg.h"
#include "smoothing/extra_states.h"
#include "smoothing/prediction.h"
#include "support/random.h"
#include "support/statistics.h"
#include "tests/helpers.h"

namespace ba_gpu::test {
namespace {

TEST(Factors, JacobiansMatchDifferences) {
  const FactorPtr seen = range_bearing(0, 1, 2, 0.3, 0.5, 0.2);
  const Density skewed{[](std::span<const double> e) { return -log1p(e[0] * e[0] + 3 * e[1] * e[1] + e[0] * e[1]); },
                       {0, 0}};
  const std::vector<std::pair<FactorPtr, std::size_t>> factors{
      {prior(0, {1, 2}, {0.5, 3}), 2},
      {random_walk(0, 1, {0.5, 3}), 4},
      {odometry(0, 1, {1, 0.2, 0.4}, {9, 1, 0, 1, 4, -1, 0, -1, 2}), 6},
      {differential_drive(0, 1, 0.2, 0.5, 0.4, 2, {0.1, 0.2, 0.3}), 6},
      {landmark_position(0, 1, {1, 2}, {4, 1, 1, 3}), 5},
      {offset_range(0, 1, {3, 4}, 5, 0.1), 4},
      {seen, 5},
      {with_density(seen, cauchy_density(0.5)), 5},
      {with_density(seen, multipath_density(0.4, 0.25, -1.07, 0.136)), 5},
      {with_density(seen, skewed), 5},
      {ExtraState{"sc", 0.2}.wrap(seen, 2), 6},
      {ExtraState{"dce"}.wrap(seen, 2), 6}};
  Random random(1);
  for (const auto& [factor, inputs] : factors) {
    std::vector<double> x(inputs), analytic(inputs * factor->dimension()), numeric = analytic;
    for (double& value : x) value = random.uniform(-1, 1);
    factor->jacobian(x, analytic);
    factor->Factor::jacobian(x, numeric);
    for (std::size_t k = 0; k < numeric.size(); ++k)
      EXPECT_NEAR(analytic[k], numeric[k], 1e-4 * (1 + abs(numeric[k]))) << &factor - &factors[0].first;
  }
}

TEST(Densities, TheMultipathOneIsThePapersConvolution) {
  const Density density = multipath_density(0.1, 0.25, -1.07, 0.136);
  const auto gaussian = [](double x) { return exp(-x * x / 0.02) / sqrt(0.02 * kPi); };
  for (const double e : {-0.3, 0.0, 0.5, 4.0, 12.0}) {
    double mass = 0, echo = 0;
    for (int k = 0; k < 30000; ++k) {
      const double x = (k + 0.5) * 1e-3, detour = exp(1.07 * x - 0.136 * x * x);
      mass += detour;
      echo += detour * gaussian(e - x);
    }
    EXPECT_NEAR(density.log_density(std::array{e}), log(0.75 * gaussian(e) + 0.25 * echo / mass), 1e-5);
  }
  EXPECT_TRUE(std::isfinite(density.log_density(std::array{-50.0})));
}

TEST(Densities, LeastSquaresFindsTheMaximumLikelihood) {
  for (const Density& density : {cauchy_density(1), gaussian_mixture_density({3, 1}, {0.5, 2}, {1, 6})}) {
    Random random(2);
    Smoother smoother({"l2", INFINITY, 1e-6, 200});
    const Variable location = smoother.add_variable({0});
    std::vector<double> samples(200);
    for (double& sample : samples) {
      sample = 5 + std::tan(random.uniform(-1.5, 1.5));
      smoother.add_factor(with_density(prior(location, {sample}, {1}), density));
    }
    smoother.update();
    std::pair best{-HUGE_VAL, 0.0};
    for (int k = 3000; k < 7000; ++k) {
      double sum = 0;
      for (const double sample : samples) sum += density.log_density(std::array{sample - k * 1e-3});
      best = std::max(best, {sum, k * 1e-3});
    }
    EXPECT_NEAR(smoother.value(location)[0], best.second, 2e-3);
  }
}

TEST(Smoother, StaysNearTheMaximumLikelihoodAsSamplesPileUp) {
  for (std::uint64_t seed = 0; seed < 4; ++seed) {
    Random random(seed);
    Smoother smoother({"l2"});
    const Variable location = smoother.add_variable({0});
    std::vector<double> samples(5000);
    for (std::size_t k = 0; k < samples.size(); ++k) {
      samples[k] = 5 + std::tan(random.uniform(-kPi / 2, kPi / 2));
      smoother.add_factor(with_density(prior(location, {samples[k]}, {1}), cauchy_density(1)));
      if (k < 100 || k % 100 == 99) smoother.update();
    }
    double best = 5;
    for (int round = 0; round < 50; ++round) {  // Fisher scoring.
      double score = 0;
      for (const double sample : samples) score += 2 * (sample - best) / (1 + (sample - best) * (sample - best));
      best += score / 2500;
    }
    EXPECT_NEAR(smoother.value(location)[0], best, 0.01) << "half the estimator's deviation, seed " << seed;
  }
}

/// A user's factor: a random linear one.
class RandomLinear final : public Factor {
 public:
  RandomLinear(std::vector<Variable> variables, Random& random)
      : Factor(std::move(variables), 2), rows(2, 2 * this->variables().size() + 1) {
    for (double& value : rows.reshaped()) value = random.normal();
  }
  void residual(std::span<const double> x, std::span<double> r) const override {
    Eigen::Map<Eigen::Vector2d>(r.data()) =
        rows.leftCols(rows.cols() - 1) * Eigen::Map<const Eigen::VectorXd>(x.data(), rows.cols() - 1) -
        rows.rightCols<1>();
  }

  Eigen::MatrixXd rows;
};

TEST(Smoother, MatchesADenseSolveAfterEveryUpdateWithAndWithoutAWindow) {
  for (const double window : {HUGE_VAL, 9.0}) {
    constexpr Eigen::Index kCount = 60;
    Random random(3);
    Smoother smoother({"l2", window, 1e-7});
    Eigen::MatrixXd normal = Eigen::MatrixXd::Zero(2 * kCount + 1, 2 * kCount + 1);
    for (Variable newest = 0; newest < kCount; ++newest) {
      smoother.add_variable({random.normal(), random.normal()}, newest);
      for (int k = 0; k < 3; ++k) {
        std::vector<Variable> variables{newest};
        for (int more = 0; more < k; ++more) {
          const auto other = static_cast<Variable>(random.below(newest + 1));
          if (smoother.in_window(other) && std::count(variables.begin(), variables.end(), other) == 0)
            variables.push_back(other);
        }
        const auto factor = std::make_shared<RandomLinear>(variables, random);
        smoother.add_factor(factor);
        std::vector<Eigen::Index> at;
        for (const Eigen::Index variable : variables) at.insert(at.end(), {2 * variable, 2 * variable + 1});
        at.push_back(2 * kCount);
        normal(at, at) += factor->rows.transpose().lazyProduct(factor->rows);
      }
      smoother.update();
      const Eigen::Index size = 2 * Eigen::Index{newest} + 2;
      const Eigen::VectorXd expected = normal.topLeftCorner(size, size).llt().solve(normal.col(2 * kCount).head(size));
      for (Variable variable = 0; variable <= newest; ++variable) {
        EXPECT_EQ(smoother.in_window(variable), newest - variable <= window);
        if (!smoother.in_window(variable)) continue;
        ASSERT_NEAR(smoother.value(variable)[1], expected[2 * variable + 1], 1e-5);
      }
    }
  }
}

/// Rosenbrock's valley, in which full Gauss-Newton steps overshoot; and an arctangent, on which they diverge.
class Hard final : public Factor {
 public:
  explicit Hard(Variable variable) : Factor({variable}, 3) {}
  void residual(std::span<const double> x, std::span<double> r) const override {
    std::ranges::copy(std::array{10 * (x[1] - x[0] * x[0]), 1 - x[0], 10 * atan(x[2])}, r.begin());
  }
};

/// Another factor, whose evaluations are counted.
class Counted : public Factor {
 public:
  Counted(FactorPtr inner, int& count)
      : Factor(inner->variables(), inner->dimension()), inner_(std::move(inner)), count_(count) {}
  void residual(std::span<const double> x, std::span<double> values) const override {
    ++count_;
    inner_->residual(x, values);
  }
  void jacobian(std::span<const double> x, std::span<double> values) const override { inner_->jacobian(x, values); }

 private:
  FactorPtr inner_;
  int& count_;
};

TEST(Smoother, ShortLoopsDoNotDisturbTheDistantPast) {
  constexpr Variable kLap = 50, kStretch = 1000;
  constexpr double kTurn = 2 * kPi / kLap;
  Random random(1);
  Smoother smoother({"l2"});
  smoother.add_factor(prior(smoother.add_variable({0, 0, 0}), {0, 0, 0}, {1e-3, 1e-3, 1e-3}));
  std::vector<int> counts(6);
  int count = 0;
  const auto measure = [&](Variable from, Variable to, double forward, double turn) {
    const FactorPtr edge =
        odometry(from, to, {forward + 0.02 * random.normal(), 0.02 * random.normal(), turn + 0.002 * random.normal()},
                 {2500, 0, 0, 0, 2500, 0, 0, 0, 250000});
    smoother.add_factor(std::make_shared<Counted>(edge, count));
  };
  for (Variable pose = 1; pose < counts.size() * kStretch; ++pose) {
    const std::vector<double> last = smoother.value(pose - 1);
    smoother.add_variable({last[0] + cos(last[2]), last[1] + sin(last[2]), last[2] + kTurn});
    measure(pose - 1, pose, 1, kTurn);
    if (pose >= kLap && pose % 10 == 0) measure(pose - kLap, pose, 0, 0);
    smoother.update();
    counts[pose / kStretch] += std::exchange(count, 0);
  }
  EXPECT_LT(counts.back(), 1.1 * counts[1]);  // The first stretch has less past to disturb.
}

TEST(Smoother, TheTrustRegionTakesOverWhereGaussNewtonDiverges) {
  Smoother smoother({"l2", INFINITY, 1e-6, 200});
  const Variable x = smoother.add_variable({-1.2, 1, 3}), idle = smoother.add_variable({7});
  smoother.add_factor(std::make_shared<Hard>(x));
  smoother.update();
  EXPECT_LT(smoother.cost(), 1e-6);
  EXPECT_EQ(smoother.value(idle)[0], 7);
}

TEST(Smoother, ExtraStatesAmountToTheirClosedForms) {
  const auto estimate = [](const char* kernel) {
    Smoother smoother({kernel, INFINITY, 1e-6, 300});
    const Variable x = smoother.add_variable({0.2});
    for (const double sample : {-0.5, 0.1, 0.3, 0.6, 4.0, 9.0}) smoother.add_factor(prior(x, {sample}, {1}), true);
    smoother.update();
    return smoother.value(x)[0];
  };
  EXPECT_NEAR(estimate("dce"), estimate("cdce"), 0.01);
  EXPECT_NEAR(estimate("sc:xi=0.25"), estimate("geman-mcclure:scale=2"), 1e-3);
  EXPECT_NEAR(estimate("l2"), 2.25, 1e-6);
  EXPECT_LT(estimate("dce"), 0.3);
}

/// Once round a circle of 200 steps of a metre, with noisy odometry.
struct Lap {
  PoseGraph graph;
  std::vector<Pose2> truth{{0, 0, 0}};
  Random random;

  explicit Lap(int seed) : random(seed) {
    graph.vertices[0] = {{0, 0, 0}};
    for (std::uint64_t k = 1; k <= 200; ++k) {
      truth.push_back(compose(truth.back(), Pose2{1, 0, 2 * kPi / 200}));
      graph.vertices[k] = {{0, 0, 0}};
      measure(k - 1, k);
    }
  }

  void measure(std::uint64_t from, std::uint64_t to) {
    const Pose2 noise{random.normal(0.05), random.normal(0.05), random.normal(0.01)};
    graph.edges.push_back(
        {from, to, compose(compose(reverse(truth[from]), truth[to]), noise), {400, 0, 0, 0, 400, 0, 0, 0, 1e4}});
  }
};

double largest_gap(const Replay& a, const Replay& b) {
  double largest = 0;
  for (std::size_t k = 0; k < a.smoothed.size(); ++k)
    largest = std::max(largest, std::hypot(a.smoothed[k][0] - b.smoothed[k][0], a.smoothed[k][1] - b.smoothed[k][1]));
  return largest;
}

TEST(Replay, OneLongClosureIsNotOutvotedByShortOnes) {
  for (const int seed : {1, 2, 3}) {
    Lap lap(seed);
    for (std::uint64_t k = 0; k < 180; k += 6) lap.measure(k, k + 3);
    lap.measure(0, 200);
    const Replay run = replay(lap.graph, {});
    EXPECT_TRUE(run.kernel.is_inlier(std::pow(run.robust_residuals.back(), 2))) << seed;
    EXPECT_LT(largest_gap(run, replay(lap.graph, {"l2"})), 0.3) << seed;
  }
}

TEST(Replay, AFalseClosureAmongTooFewToTuneOnIsRejected) {
  Lap lap(1);
  for (std::uint64_t k = 0; k < 4; ++k) lap.measure(k, 197 + k);
  const Replay clean = replay(lap.graph, {"l2"});
  lap.graph.edges.push_back({40, 140, {0, 0, 0}, lap.graph.edges.back().information});
  const Replay run = replay(lap.graph, {});
  EXPECT_LT(largest_gap(run, clean), 0.5);
  EXPECT_GE(run.kernel.parameters().at("sigma"), 1);
}

TEST(Smoother, SurpriseIsTheDistanceFromWhatTheRestPredicts) {
  // Two steps of sigmas 3 and 4 predict the end to within 5, which a measurement of sigma 1 finds 40 off.
  FactorGraph graph;
  const Variable middle = graph.add_variable({0}), end = graph.add_variable({0});
  const auto tuner = make_tuner(KernelSpec::parse("cauchy"), 1);
  graph.insert(graph.make_term(prior(middle, {0}, {3}), nullptr));
  graph.insert(graph.make_term(random_walk(middle, end, {4}), nullptr));
  const Term& far = graph.insert(graph.make_term(prior(end, {40}, {1}), tuner.get()));
  DogLeg dog_leg(graph, 1e-12, 1e-12);
  dog_leg.minimise(100);
  dog_leg.find_moving();
  EXPECT_NEAR(squared_surprise(graph, far, 1), 1600.0 / 26, 1e-3);
}

TEST(Smoother, RefusesMisuse) {
  Smoother smoother({"auto", 1});
  const Variable old = smoother.add_variable({0}, 0), recent = smoother.add_variable({0, 0}, 5);
  smoother.update();
  EXPECT_TRUE(fails_with("left the window", [&] { smoother.add_factor(prior(old, {0}, {1})); }));
  EXPECT_TRUE(fails_with("no variable 9", [&] { smoother.add_factor(prior(9, {0}, {1})); }));
  EXPECT_TRUE(
      fails_with("takes 1 values, but its variables have 2", [&] { smoother.add_factor(prior(recent, {0}, {1})); }));
  EXPECT_TRUE(fails_with("not finite", [&] { smoother.add_factor(prior(recent, {0, NAN}, {1, 1})); }));
  EXPECT_TRUE(fails_with("positive definite", [] { odometry(0, 1, {}, {}); }));
  EXPECT_TRUE(fails_with("malformed", [] { Smoother({"sc:xi=0"}); }));
  smoother.add_factor(prior(recent, {1, 2}, {1, 1}));
  smoother.update();
  EXPECT_NEAR(smoother.value(recent)[1], 2, 1e-9);
}

TEST(Replay, IntelEndsAtTheBatchOptimum) {
  REAL_DATA(path, "posegraph/intel.g2o");
  EXPECT_NEAR(replay(std::get<PoseGraph>(read_graph(path)), {"l2"}).costs.back(), 22.502,
              0.022);  // GTSAM's batch optimum.
}

TEST(Replay, TheLabyrinthIsTrackedWithoutItsGroundTruth) {
  REAL_DATA(path, "uwb/Data_Indoor_UWB.txt");
  RangingLog log = std::get<RangingLog>(read_graph(path));
  const auto truth = std::exchange(log.truth, {});
  log.ranges.resize(700);
  log.wheels.resize(700);
  for (const char* kernel : {"dce", "cdce"}) {
    const Replay run = replay(log, {}, {kernel, 10});
    std::vector<double> errors;
    for (const Vec2d& error : position_errors(run.times, run.smoothed, truth)) errors.push_back(error.y);
    EXPECT_EQ(errors.size(), 700);
    EXPECT_LT(mean(errors), 0.1) << kernel;
  }
}

}  // namespace
}  // namespace ba_gpu::test
