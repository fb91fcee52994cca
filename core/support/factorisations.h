#pragma once
// Eigen's factorisations of symmetric matrices, with checks for values that are not finite. They read the lower
// triangle.

#include <Eigen/Core>
#include <optional>

#include "support/function_ref.h"

namespace ba_gpu {

// These three give nothing unless the matrix A is positive definite.
/// The lower triangular L of A = L L^T.
std::optional<Eigen::MatrixXd> cholesky_factor(const Eigen::MatrixXd& matrix);
/// L^-1
std::optional<Eigen::MatrixXd> inverse_cholesky_factor(const Eigen::MatrixXd& matrix);
/// A^-1 B
std::optional<Eigen::MatrixXd> solve_positive(const Eigen::MatrixXd& matrix, const Eigen::MatrixXd& right);

/// The eigenvalues, which rise, and the eigenvectors. The values are NaN if an entry is not finite.
struct Spectrum {
  explicit Spectrum(const Eigen::MatrixXd& matrix);

  /// The matrix with each eigenvalue mapped.
  [[nodiscard]] Eigen::MatrixXd with(FunctionRef<double(double)> map) const;
  /// The pseudo-inverse, for which eigenvalues up to `share` of the largest count as zero.
  [[nodiscard]] Eigen::MatrixXd inverse_above(double share) const;

  Eigen::VectorXd values;
  Eigen::MatrixXd vectors;
};

}  // namespace ba_gpu
