#include "support/factorisations.h"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>

namespace ba_gpu {

std::optional<Eigen::MatrixXd> cholesky_factor(const Eigen::MatrixXd& matrix) {
  const Eigen::LLT<Eigen::MatrixXd> factor(matrix);
  // Eigen's own verdict lets NaN pass.
  if (factor.info() != Eigen::Success || !factor.matrixLLT().diagonal().allFinite()) return std::nullopt;
  return Eigen::MatrixXd(factor.matrixL());
}

std::optional<Eigen::MatrixXd> inverse_cholesky_factor(const Eigen::MatrixXd& matrix) {
  const auto factor = cholesky_factor(matrix);
  if (!factor) return std::nullopt;
  return factor->triangularView<Eigen::Lower>().solve(Eigen::MatrixXd::Identity(matrix.rows(), matrix.cols()));
}

std::optional<Eigen::MatrixXd> solve_positive(const Eigen::MatrixXd& matrix, const Eigen::MatrixXd& right) {
  const auto factor = cholesky_factor(matrix);
  if (!factor) return std::nullopt;
  const auto lower = factor->triangularView<Eigen::Lower>();
  return lower.transpose().solve(lower.solve(right));
}

Spectrum::Spectrum(const Eigen::MatrixXd& matrix) {
  const bool is_finite = matrix.allFinite();
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(
      is_finite ? matrix : Eigen::MatrixXd::Identity(matrix.rows(), matrix.cols()).eval());
  values = solver.eigenvalues();
  vectors = solver.eigenvectors();
  if (!is_finite) values.fill(NAN);
}

Eigen::MatrixXd Spectrum::with(FunctionRef<double(double)> map) const {
  const Eigen::MatrixXd scaled = vectors * values.unaryExpr([&](double value) { return map(value); }).asDiagonal();
  return scaled.lazyProduct(vectors.transpose());
}

Eigen::MatrixXd Spectrum::inverse_above(double share) const {
  return with([least = share * values.maxCoeff()](double value) { return value > least ? 1 / value : 0; });
}

}  // namespace ba_gpu
