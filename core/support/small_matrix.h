#pragma once
// A matrix of fixed size as a plain value. Eigen's expressions would do, but each one is dozens of templates to
// instantiate: they were a third of a first build.

#include <algorithm>
#include <array>
#include <cmath>

#include "support/small_dense.h"

namespace ba_gpu {

/// Stored by columns, and zero unless given. `Small<N>` is a vector.
template <int Rows, int Columns = 1>
struct Small {
  static constexpr int kSize = Rows * Columns;

  double values[kSize] = {};

  static Small from(const double* by_columns) {
    Small result;
    for (int k = 0; k < kSize; ++k) result[k] = by_columns[k];
    return result;
  }
  static Small filled(double value) {
    Small result;
    for (double& entry : result.values) entry = value;
    return result;
  }
  static Small identity(double diagonal = 1) {
    Small result;
    for (int k = 0; k < std::min(Rows, Columns); ++k) result(k, k) = diagonal;
    return result;
  }

  double& operator[](int k) { return values[k]; }
  double operator[](int k) const { return values[k]; }
  double& operator()(int row, int column) { return values[column * Rows + row]; }
  double operator()(int row, int column) const { return values[column * Rows + row]; }

  [[nodiscard]] Small<Rows> column(int k) const { return Small<Rows>::from(&values[std::ptrdiff_t{k} * Rows]); }
  template <int R, int C = 1>
  [[nodiscard]] Small<R, C> block(int row, int column = 0) const {
    Small<R, C> part;
    for (int j = 0; j < C; ++j) {
      for (int i = 0; i < R; ++i) part(i, j) = (*this)(row + i, column + j);
    }
    return part;
  }
  template <int R, int C>
  void set_block(int row, int column, const Small<R, C>& part) {
    for (int j = 0; j < C; ++j) {
      for (int i = 0; i < R; ++i) (*this)(row + i, column + j) = part(i, j);
    }
  }

  [[nodiscard]] Small<Columns, Rows> transposed() const {
    Small<Columns, Rows> result;
    for (int j = 0; j < Columns; ++j) {
      for (int i = 0; i < Rows; ++i) result(j, i) = (*this)(i, j);
    }
    return result;
  }
  [[nodiscard]] double trace() const {
    double sum = 0;
    for (int k = 0; k < Rows; ++k) sum += (*this)(k, k);
    return sum;
  }
  [[nodiscard]] double dot(const Small& other) const {
    double sum = 0;
    for (int k = 0; k < kSize; ++k) sum += values[k] * other[k];
    return sum;
  }
  [[nodiscard]] double norm() const { return std::sqrt(dot(*this)); }
  [[nodiscard]] bool is_finite() const { return all_finite({values, kSize}); }

  Small& operator+=(const Small& other) {
    for (int k = 0; k < kSize; ++k) values[k] += other[k];
    return *this;
  }
  Small& operator-=(const Small& other) {
    for (int k = 0; k < kSize; ++k) values[k] -= other[k];
    return *this;
  }
  Small& operator*=(double factor) {
    for (double& entry : values) entry *= factor;
    return *this;
  }
  /// Adds a b^T.
  void add_outer(const Small<Rows>& a, const Small<Columns>& b) {
    for (int j = 0; j < Columns; ++j) {
      for (int i = 0; i < Rows; ++i) (*this)(i, j) += a[i] * b[j];
    }
  }
  friend Small operator+(Small a, const Small& b) { return a += b; }
  friend Small operator-(Small a, const Small& b) { return a -= b; }
  friend Small operator*(double factor, Small a) { return a *= factor; }
  friend Small operator-(Small a) { return a *= -1; }
};

template <int Rows, int Inner, int Columns>
inline Small<Rows, Columns> operator*(const Small<Rows, Inner>& a, const Small<Inner, Columns>& b) {
  Small<Rows, Columns> product;
  for (int j = 0; j < Columns; ++j) {
    for (int k = 0; k < Inner; ++k) {
      for (int i = 0; i < Rows; ++i) product(i, j) += a(i, k) * b(k, j);
    }
  }
  return product;
}

/// A symmetric matrix by its eigenvalues, which rise.
template <int N>
struct Spectrum {
  static_assert(N <= kLargestSpectrum);

  explicit Spectrum(const Small<N, N>& matrix) : vectors(matrix) { eigenvectors(vectors.values, N, values.values); }

  /// The matrix with each eigenvalue mapped.
  template <class Map>
  [[nodiscard]] Small<N, N> with(const Map& map) const {
    Small<N, N> mapped;
    for (int k = 0; k < N; ++k) mapped(k, k) = map(values[k]);
    return vectors * mapped * vectors.transposed();
  }

  Small<N> values;
  Small<N, N> vectors;
};

}  // namespace ba_gpu
