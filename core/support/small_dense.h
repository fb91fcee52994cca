#pragma once
// Factorisations of small symmetric matrices, stored by columns. Each size and kind of Eigen's takes seconds to
// compile, so all callers share these.

#include <span>

namespace ba_gpu {

bool all_finite(std::span<const double> values);

/// Replaces a matrix, of which it reads the lower triangle, by L of L L^T. Returns whether it was positive definite.
bool cholesky(double* matrix, int size);
/// Replaces `columns` vectors b by L^-1 b.
void solve_lower(const double* factor, int size, double* vectors, int columns = 1);
/// Replaces them by (L L^T)^-1 b.
void solve_factored(const double* factor, int size, double* vectors, int columns = 1);

inline constexpr int kLargestSpectrum = 8;
/// Replaces a matrix of at most that size by its eigenvectors, in the order of their rising `values`. Those are NaN if
/// an entry is not finite.
void eigenvectors(double* matrix, int size, double* values);

}  // namespace ba_gpu
