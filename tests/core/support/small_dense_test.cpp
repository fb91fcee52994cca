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
    ASSERT_TRUE(cholesky(factor.data(), n));
    eigenvectors(vectors.data(), n, values.data());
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
  Small<3, 3> square = a.block<3, 3>(0);
  square.add_outer(2 * c.column(1), c.column(0));
  EXPECT_TRUE(
      in_eigen(square).isApprox(in_eigen(a).leftCols(3) + 2 * in_eigen(c).col(1) * in_eigen(c).col(0).transpose()));
  Small<3, 5> changed = a;
  changed.set_block(1, 3, c.block<2, 2>(1, 0));
  Eigen::MatrixXd truth = in_eigen(a);
  truth.block(1, 3, 2, 2) = in_eigen(c).bottomRows(2);
  EXPECT_EQ(in_eigen(changed), truth);
}

TEST(SmallDense, SpectraAgreeWithEigen) {
  Random random(3);
  for (int trial = 0; trial < 80; ++trial) {
    // Of every rank, in very different units, and in every fifth trial with repeated values.
    auto root = random_small<7, 7>(random);
    std::fill(root.values + std::ptrdiff_t{7} * (trial % 8), std::end(root.values), 0.0);
    const double unit = std::pow(10.0, random.uniform(-100, 100));
    const Small<7, 7> matrix = unit * (root * root.transposed() - Small<7, 7>::identity(trial % 5 == 0 ? 2 : 0));
    const Spectrum spectrum(matrix);
    const Eigen::VectorXd values = Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd>(in_eigen(matrix)).eigenvalues();
    EXPECT_LE((in_eigen(spectrum.values) - values).norm(), 1e-14 * values.norm());
    EXPECT_LE((spectrum.with([](double value) { return value; }) - matrix).norm(), 1e-14 * matrix.norm());
    EXPECT_TRUE(in_eigen(spectrum.vectors).isUnitary(1e-14));
  }
  EXPECT_TRUE(std::isnan(Spectrum(Small<3, 3>::filled(std::nan(""))).values[0]));
}

}  // namespace
}  // namespace ba_gpu::test
