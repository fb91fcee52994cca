#include "support/small_dense.h"

#include <Eigen/Dense>

#include "support/random.h"
#include "support/small_matrix.h"
#include "tests/helpers.h"

namespace ba_gpu::test {
namespace {

TEST(SmallDense, SolutionsAndEigenvectorsSatisfyTheirEquations) {
  Random random(1);
  for (int n = 1; n < 9; ++n) {
    std::vector<double> matrix(static_cast<std::size_t>(n) * n), b(n), values(n);
    for (int k = 0; k < n; ++k) {
      for (int j = 0; j <= k; ++j) matrix[k * n + j] = matrix[j * n + k] = random.normal(1) + (j == k ? 10 : 0);
      b[k] = random.normal(1);
    }
    std::vector<double> factor = matrix, vectors = matrix, x = b;
    ASSERT_TRUE(cholesky(factor.data(), n) && eigenvectors(vectors.data(), n, values.data()));
    solve_factored(factor.data(), n, x.data());
    for (int row = 0; row < n; ++row) {
      double solved = 0, stretched = 0;
      for (int k = 0; k < n; ++k) solved += matrix[k * n + row] * x[k], stretched += matrix[k * n + row] * vectors[k];
      EXPECT_NEAR(solved, b[row], 1e-12);
      EXPECT_NEAR(stretched, values[0] * vectors[row], 1e-12);
    }
    matrix.back() = -1;
    EXPECT_FALSE(cholesky(matrix.data(), n));
  }
}

template <int R, int C>
Small<R, C> random_small(Random& random) {
  Small<R, C> matrix;
  for (double& entry : matrix.values) entry = random.normal(1);
  return matrix;
}

template <int R, int C>
Eigen::MatrixXd in_eigen(const Small<R, C>& matrix) {
  return Eigen::Map<const Eigen::MatrixXd>(matrix.values, R, C);
}

TEST(SmallDense, ArithmeticAgreesWithEigen) {
  Random random(2);
  const auto a = random_small<3, 5>(random), b = random_small<3, 5>(random);
  const auto c = random_small<3, 2>(random);
  const Eigen::MatrixXd expected = (in_eigen(a) - 2 * in_eigen(b)).transpose() * in_eigen(c);
  EXPECT_TRUE(in_eigen((a - 2 * b).transposed() * c).isApprox(expected));
  EXPECT_NEAR((a * b.transposed()).trace(), a.dot(b), 1e-12);
  Small<3, 5> changed = a;
  changed.set_block(1, 3, c.block<2, 2>(1, 0));
  Eigen::MatrixXd truth = in_eigen(a);
  truth.block(1, 3, 2, 2) = in_eigen(c).bottomRows(2);
  EXPECT_EQ(in_eigen(changed), truth);
}

TEST(SmallDense, SpectraAgreeWithEigen) {
  Random random(3);
  for (int trial = 0; trial < 50; ++trial) {
    const auto root = random_small<3, 6>(random);
    const Small<3, 3> matrix = root * root.transposed();
    const Spectrum spectrum(matrix);
    EXPECT_TRUE(
        in_eigen(spectrum.with([](double value) { return 1 / value; })).isApprox(in_eigen(matrix).inverse(), 1e-9));
    Small<3, 3> axes = matrix;
    Small<3> values;
    principal_axes(axes.values, values.values);
    EXPECT_LT((values - spectrum.values).norm(), 1e-8 * values[2]);
    EXPECT_NEAR(std::abs(axes.column(0).dot(spectrum.vectors.column(0))), 1, 1e-8);
  }
  EXPECT_TRUE(std::isnan(Spectrum(Small<3, 3>::filled(std::nan(""))).values[0]));
}

}  // namespace
}  // namespace ba_gpu::test
