#include "support/small_dense.h"

#include "support/random.h"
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

}  // namespace
}  // namespace ba_gpu::test
