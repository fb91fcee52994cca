#include "robust/tabulated.h"

#include "robust/mixture.h"
#include "support/random.h"
#include "tests/helpers.h"

namespace ba_gpu::test {
namespace {

TEST(TabulatedKernel, FollowsTheFormulaEverywhere) {
  Random random(1);
  TabulatedKernel table;
  for (int round = 0; round < 20; ++round) {
    const double sigma = exp(random.uniform(-8, 4)), nu = round % 2 == 0 ? 200 : random.uniform(1.5, 10);
    const Kernel kernel = Mixture{sigma, nu, exp(random.uniform(-7, -0.6)), random.uniform(3, 50)}.kernel(2);
    table.assign(kernel);
    ASSERT_TRUE(table.has_table);
    for (int k = 0; k < 3000; ++k) {
      const double t = k == 0 ? 0 : sigma * sigma * exp(random.uniform(-12, 18));
      const Loss<double> exact = evaluate(kernel, t), found = evaluate(table, t);
      ASSERT_NEAR(found.rho, exact.rho, 2e-6 * exact.rho + 1e-8 * sigma * sigma);
      ASSERT_NEAR(found.weight, exact.weight, std::min(1e-4, 2e-3 * exact.weight));
    }
  }
}

}  // namespace
}  // namespace ba_gpu::test
