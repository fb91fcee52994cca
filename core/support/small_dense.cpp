#include "support/small_dense.h"

#include <Eigen/Eigenvalues>
#include <algorithm>

namespace ba_gpu {

bool all_finite(std::span<const double> values) {
  return std::all_of(values.begin(), values.end(), [](double value) { return std::isfinite(value); });
}

bool cholesky(double* matrix, int size) {
  const std::ptrdiff_t n = size;
  for (std::ptrdiff_t k = 0; k < n; ++k) {
    double* column = matrix + k * n;
    if (!(column[k] > 0 && std::isfinite(column[k]))) return false;
    const double gain = 1 / std::sqrt(column[k]);
    for (std::ptrdiff_t row = 0; row < n; ++row) column[row] = row < k ? 0 : gain * column[row];
    for (std::ptrdiff_t later = k + 1; later < n; ++later) {
      const double share = column[later];
      for (std::ptrdiff_t row = later; row < n; ++row) matrix[later * n + row] -= share * column[row];
    }
  }
  return true;
}

void solve_lower(const double* factor, int size, double* vectors, int columns) {
  const std::ptrdiff_t n = size;
  for (double* x = vectors; x != vectors + columns * n; x += n) {
    for (std::ptrdiff_t k = 0; k < n; ++k) {
      if (x[k] == 0) continue;
      const double value = x[k] /= factor[k * n + k];
      for (std::ptrdiff_t row = k + 1; row < n; ++row) x[row] -= value * factor[k * n + row];
    }
  }
}

void solve_factored(const double* factor, int size, double* vectors, int columns) {
  solve_lower(factor, size, vectors, columns);
  const std::ptrdiff_t n = size;
  for (double* x = vectors; x != vectors + columns * n; x += n) {
    for (std::ptrdiff_t k = n - 1; k >= 0; --k) {
      for (std::ptrdiff_t row = k + 1; row < n; ++row) x[k] -= factor[k * n + row] * x[row];
      x[k] /= factor[k * n + k];
    }
  }
}

bool eigenvectors(double* matrix, int size, double* values) {
  Eigen::MatrixXd copy(size, size);
  std::copy_n(matrix, copy.size(), copy.data());
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(copy);
  std::copy_n(solver.eigenvectors().data(), copy.size(), matrix);
  std::copy_n(solver.eigenvalues().data(), size, values);
  if (solver.info() != Eigen::Success) std::fill_n(values, size, std::nan(""));
  return solver.info() == Eigen::Success;
}

void principal_axes(double* matrix, double* values) {
  Eigen::Matrix3d copy;
  std::copy_n(matrix, 9, copy.data());
  Eigen::SelfAdjointEigenSolver<Eigen::Matrix3d> solver;
  solver.computeDirect(copy);
  std::copy_n(solver.eigenvectors().data(), 9, matrix);
  std::copy_n(solver.eigenvalues().data(), 3, values);
}

}  // namespace ba_gpu
