#include <gtest/gtest.h>

#include <functional>
#include <random>
#include <thread>

#include "ba_gpu/ceres_loss.h"

namespace ba_gpu {
namespace {

constexpr double kNoise = 0.05;

/// y = exp(a x + b)
class Sample final : public ceres::SizedCostFunction<1, 2> {
 public:
  Sample(double x, double y) : x_(x), y_(y) {}

  bool Evaluate(const double* const* parameters, double* residual, double** jacobians) const override {
    const double y = std::exp(parameters[0][0] * x_ + parameters[0][1]);
    *residual = y - y_;
    if (jacobians != nullptr && jacobians[0] != nullptr) std::ranges::copy(std::array{x_ * y, y}, jacobians[0]);
    return true;
  }

 private:
  double x_, y_;
};

struct Curve : ceres::IterationCallback {
  explicit Curve(const ceres::Problem::Options& ownership = {},
                 const std::function<ceres::LossFunction*(ceres::LossFunction*)>& wrap = std::identity())
      : problem(ownership) {
    std::mt19937 random(1);
    std::normal_distribution<double> normal;
    for (int k = 0; k < 400; ++k) {
      const double x = k / 80.0, noise = (k % 5 == 0 ? 3 : kNoise) * normal(random);
      problem.AddResidualBlock(new Sample(x, std::exp(0.3 * x + 0.1) + noise), wrap(tuning.loss()), ab.data());
    }
    options.logging_type = ceres::SILENT;
    options.max_num_iterations = 200;
    options.callbacks.push_back(this);
  }

  ceres::CallbackReturnType operator()(const ceres::IterationSummary& iteration) override {
    seen.push_back(iteration.iteration);
    return verdict(iteration.iteration);
  }
  void solve() { tuning.solve(options, &problem, &summary); }

  static constexpr std::array<double, 2> kStart{1.5, 1};
  std::array<double, 2> ab = kStart;
  ceres::Problem problem;  // It outlives the tuner.
  SelfTuningLoss tuning;
  ceres::Solver::Options options;
  ceres::Solver::Summary summary;
  std::vector<int> seen;
  std::function<ceres::CallbackReturnType(int)> verdict = [](int) { return ceres::SOLVER_CONTINUE; };
};

TEST(CeresLoss, TheRunsLookLikeOne) {
  Curve curve;
  curve.solve();
  const ceres::Solver::Summary& summary = curve.summary;
  EXPECT_EQ(summary.termination_type, ceres::CONVERGENCE);
  EXPECT_NEAR(curve.ab[0], 0.3, 0.01);
  ASSERT_GT(summary.iterations.size(), 8);
  ASSERT_EQ(curve.seen.size(), summary.iterations.size());
  EXPECT_EQ(summary.num_successful_steps + summary.num_unsuccessful_steps, summary.iterations.size());
  EXPECT_EQ(summary.initial_cost, summary.iterations[0].cost);
  for (std::size_t k = 1; k < summary.iterations.size(); ++k) {
    EXPECT_EQ(curve.seen[k], k);
    EXPECT_EQ(summary.iterations[k].iteration, k);
    EXPECT_GE(summary.iterations[k].cumulative_time_in_seconds, summary.iterations[k - 1].cumulative_time_in_seconds);
  }
}

TEST(CeresLoss, TheTrustRegionIsCarriedOn) {
  Curve curve;
  curve.options.initial_trust_region_radius = 1e-2;
  curve.options.max_num_iterations = 8;
  curve.solve();
  // It grows at most threefold a step, so a run of three steps cannot get there.
  EXPECT_GT(curve.summary.iterations.back().trust_region_radius, 30 * 1e-2);
}

TEST(CeresLoss, EveryLimitOfIterationsIsKept) {
  for (int limit = 0; limit < 8; ++limit) {
    Curve curve;
    curve.options.max_num_iterations = limit;
    curve.solve();
    EXPECT_EQ(curve.summary.termination_type, ceres::NO_CONVERGENCE) << limit;
    EXPECT_EQ(curve.summary.iterations.back().iteration, limit);
  }
}

TEST(CeresLoss, TheTimeLimitIsNotRenewed) {
  Curve curve;
  curve.options.max_solver_time_in_seconds = 0.1;
  curve.verdict = [](int) {
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
    return ceres::SOLVER_CONTINUE;
  };
  curve.solve();
  EXPECT_EQ(curve.summary.termination_type, ceres::NO_CONVERGENCE);
  EXPECT_LE(curve.seen.size(), 6);
}

TEST(CeresLoss, ACallbackHasTheLastWord) {
  for (int last = 0; last < 8; ++last) {
    for (const bool aborts : {false, true}) {
      Curve curve;
      const auto end = aborts ? ceres::SOLVER_ABORT : ceres::SOLVER_TERMINATE_SUCCESSFULLY;
      curve.verdict = [&](int iteration) { return iteration == last ? end : ceres::SOLVER_CONTINUE; };
      curve.solve();
      EXPECT_EQ(curve.summary.termination_type, aborts ? ceres::USER_FAILURE : ceres::USER_SUCCESS);
      EXPECT_EQ(curve.seen.back(), last);
      EXPECT_EQ(curve.ab == Curve::kStart, aborts || last == 0) << last;
    }
  }
}

TEST(CeresLoss, AWrappedLossIsFitted) {
  for (const ceres::Ownership ownership : {ceres::TAKE_OWNERSHIP, ceres::DO_NOT_TAKE_OWNERSHIP}) {
    Curve curve({}, [&](ceres::LossFunction* loss) { return new ceres::ScaledLoss(loss, 4, ownership); });
    curve.solve();
    EXPECT_NEAR(curve.tuning.kernel().parameters().at("sigma"), kNoise, 0.3 * kNoise);
  }
}

TEST(CeresLoss, ALossThatNobodyOwnsIsUsedAgain) {
  ceres::Problem::Options ownership;
  ownership.loss_function_ownership = ceres::DO_NOT_TAKE_OWNERSHIP;
  const ceres::LossFunction* first = Curve(ownership).tuning.loss();
  EXPECT_EQ(Curve(ownership).tuning.loss(), first);
}

}  // namespace
}  // namespace ba_gpu
