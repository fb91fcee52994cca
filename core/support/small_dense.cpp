#include "support/small_dense.h"

#include <algorithm>
#include <cmath>
#include <utility>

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

// Jacobi's method: each turn zeroes one entry off the diagonal, and the sweeps converge quadratically.
void eigenvectors(double* matrix, int size, double* values) {
  const std::ptrdiff_t n = size;
  const bool is_finite = all_finite({matrix, matrix + n * n});
  double a[kLargestSpectrum][kLargestSpectrum];
  for (std::ptrdiff_t j = 0; j < n; ++j) {
    for (std::ptrdiff_t i = j; i < n; ++i) a[i][j] = a[j][i] = matrix[j * n + i];
  }
  std::fill_n(matrix, n * n, 0.0);
  for (std::ptrdiff_t k = 0; k < n; ++k) matrix[k * n + k] = 1;

  bool has_turned = is_finite;
  for (int sweep = 0; has_turned && sweep < 50; ++sweep) {
    has_turned = false;
    for (std::ptrdiff_t q = 1; q < n; ++q) {
      for (std::ptrdiff_t p = 0; p < q; ++p) {
        const double off = a[p][q];
        if (std::abs(off) <= 1e-17 * (std::abs(a[p][p]) + std::abs(a[q][q]))) continue;
        has_turned = true;
        const double cotangent = (a[q][q] - a[p][p]) / (2 * off);  // Of twice the angle.
        const double tangent = 1 / (cotangent + std::copysign(std::sqrt(1 + cotangent * cotangent), cotangent));
        const double cosine = 1 / std::sqrt(1 + tangent * tangent), sine = tangent * cosine;
        const auto turn = [&](double& x, double& y) {
          y = sine * std::exchange(x, cosine * x - sine * y) + cosine * y;
        };
        a[p][p] -= tangent * off, a[q][q] += tangent * off, a[p][q] = a[q][p] = 0;
        for (std::ptrdiff_t k = 0; k < n; ++k) {
          turn(matrix[p * n + k], matrix[q * n + k]);
          if (k == p || k == q) continue;
          turn(a[p][k], a[q][k]);
          a[k][p] = a[p][k], a[k][q] = a[q][k];
        }
      }
    }
  }

  for (std::ptrdiff_t k = 0; k < n; ++k) values[k] = is_finite ? a[k][k] : std::nan("");
  for (std::ptrdiff_t k = 0; k < n; ++k) {
    const std::ptrdiff_t least = std::min_element(values + k, values + n) - values;
    std::swap(values[k], values[least]);
    if (least != k) std::swap_ranges(matrix + k * n, matrix + (k + 1) * n, matrix + least * n);
  }
}

}  // namespace ba_gpu
