#include "tests/core/adjust/schur/dense_reference.h"

#include <Eigen/Cholesky>

#include "geometry/camera_models.h"

namespace ba_gpu::test {
namespace {

using Nudge = std::function<void(Problem&, double)>;

std::vector<Nudge> free_parameters(const Problem& problem) {
  std::vector<Nudge> nudges;
  for (const auto list : {&Problem::poses, &Problem::mounts}) {
    for (std::size_t k = 0; k < 6 * (problem.*list).size(); ++k) {
      if ((problem.*list)[k / 6].fixed) continue;
      nudges.emplace_back([=](Problem& p, double amount) {
        std::array<double, 6> step{};
        step[k % 6] = amount;
        (p.*list)[k / 6] = to_pose(stepped(to_rigid((p.*list)[k / 6]), step.data()));
      });
    }
  }
  for (std::size_t lens = 0; lens < problem.lenses.size(); ++lens) {
    for (int k = 0; k < model_info(problem.lenses[lens].model).parameters(); ++k) {
      if (is_free(problem.lenses[lens], k))
        nudges.emplace_back([=](Problem& p, double amount) { p.lenses[lens].params[k] += amount; });
    }
  }
  for (std::size_t k = 0; k < 3 * problem.points.size(); ++k) {
    if (problem.fixed_points.empty() || !problem.fixed_points[k / 3])
      nudges.emplace_back([=](Problem& p, double amount) { p.points[k / 3][k % 3] += amount; });
  }
  return nudges;
}

Eigen::VectorXd stacked_residuals(const Problem& problem) {
  const auto residuals = problem.residuals();
  return Eigen::Map<const Eigen::VectorXd>(residuals.front().data(), static_cast<Eigen::Index>(2 * residuals.size()));
}

}  // namespace

double robust_cost(const Problem& problem, const Kernel& kernel) {
  double sum = 0;
  for (const auto& [x, y] : problem.residuals()) sum += evaluate(kernel, x * x + y * y).rho / 2;
  return sum;
}

DenseStep::DenseStep(const Problem& start, const Kernel& kernel) : cost(robust_cost(start, kernel)), stepped(start) {
  const std::vector<Nudge> nudges = free_parameters(start);
  const Eigen::VectorXd residuals = stacked_residuals(start);
  const auto size = static_cast<Eigen::Index>(nudges.size());
  std::vector<std::vector<std::pair<Eigen::Index, double>>> rows(residuals.size());
  for (Eigen::Index k = 0; k < size; ++k) {
    constexpr double kStep = 1e-5;
    Problem above = start, below = start;
    nudges[k](above, kStep);
    nudges[k](below, -kStep);
    const Eigen::VectorXd slope = (stacked_residuals(above) - stacked_residuals(below)) / (2 * kStep);
    for (Eigen::Index row = 0; row < slope.size(); ++row) {
      if (slope[row] != 0) rows[row].emplace_back(k, slope[row]);
    }
  }
  Eigen::MatrixXd lhs = 1e-30 * Eigen::MatrixXd::Identity(size, size);  // For what nothing observes.
  Eigen::VectorXd rhs = Eigen::VectorXd::Zero(size);
  for (Eigen::Index row = 0; row < residuals.size(); ++row) {
    const double weight = evaluate(kernel, residuals.segment<2>(row / 2 * 2).squaredNorm()).weight;
    for (const auto& [a, first] : rows[row]) {
      rhs[a] -= weight * first * residuals[row];
      for (const auto& [b, second] : rows[row]) lhs(a, b) += weight * first * second;
    }
  }
  const Eigen::VectorXd step = lhs.llt().solve(rhs);
  model_decrease = rhs.dot(step) / 2;
  for (Eigen::Index k = 0; k < size; ++k) nudges[k](stepped, step[k]);
}

}  // namespace ba_gpu::test
