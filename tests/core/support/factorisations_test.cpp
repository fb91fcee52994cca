#include "support/factorisations.h"

#include "support/random.h"
#include "tests/helpers.h"

namespace ba_gpu::test {
namespace {

Eigen::MatrixXd random_positive(int size, int rank, Random& random) {
  const Eigen::MatrixXd root = Eigen::MatrixXd::NullaryExpr(size, rank, [&] { return random.normal(1); });
  return root * root.transpose();
}

TEST(Factorisations, SatisfyTheirEquations) {
  Random random(1);
  for (const int size : {1, 3, 7, 32}) {
    const Eigen::MatrixXd full = random_positive(size, 2 * size, random),
                          flat = random_positive(size + 2, size, random);
    const Eigen::MatrixXd none = Eigen::MatrixXd::Zero(size, size), unit = inverse_cholesky_factor(full).value_or(none);
    EXPECT_TRUE((unit * full * unit.transpose()).isIdentity(1e-9));
    EXPECT_TRUE((unit * cholesky_factor(full).value_or(none)).isIdentity(1e-9));
    EXPECT_TRUE(solve_positive(full, full).value_or(none).isIdentity(1e-9));
    const Eigen::MatrixXd projection = flat * Spectrum(flat).inverse_above(1e-12);
    EXPECT_NEAR(projection.trace(), size, 1e-6);
    EXPECT_TRUE((projection * flat).isApprox(flat, 1e-6));
  }
}

TEST(Factorisations, RefuseWhatIsNotPositiveOrNotFinite) {
  for (const double entry : {2.0, HUGE_VAL, std::nan("")}) {
    const Eigen::MatrixXd matrix{{1, entry}, {entry, 1}};
    EXPECT_FALSE(cholesky_factor(matrix).has_value());
    EXPECT_EQ(Spectrum(matrix).values.hasNaN(), !std::isfinite(entry));
  }
}

}  // namespace
}  // namespace ba_gpu::test
