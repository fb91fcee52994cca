#include "robust/density.h"
#include "robust/mixture.h"
#include "robust/self_tuning.h"
#include "tests/helpers.h"

namespace ba_gpu::test {
namespace {

Kernel kernel_named(const std::string& spec) { return KernelSpec::parse(spec).fixed_kernel(2); }

TEST(Kernels, TheWeightIsTheSlopeOfTheLossInBothPrecisions) {
  std::vector<Kernel> kernels{Mixture{0.7}.kernel(2), Mixture{0.7}.kernel(5), kernel_named("barron:alpha=-3")};
  for (const std::string name : {"huber", "pseudo-huber", "cauchy", "geman-mcclure", "welsch", "tukey", "fair",
                                 "laplace", "power-exponential", "student-t", "dcs", "cdce", "barron"}) {
    kernels.push_back(kernel_named(name + ":scale=1.5"));
  }
  for (const Kernel& kernel : kernels) {
    SCOPED_TRACE(static_cast<int>(kernel.family));
    EXPECT_NEAR(evaluate(kernel, 0.0).rho, 0, 1e-12);
    EXPECT_TRUE(
        std::isfinite(evaluate(kernel, 0.0F).weight + evaluate(kernel, 1e30F).weight + evaluate(kernel, 1e30F).rho));
    for (const double t : {1e-3, 0.4, 2.0, 3.0, 7.0, 50.0, 1e5}) {
      const Loss<double> loss = evaluate(kernel, t);
      EXPECT_NEAR(loss.weight, (evaluate(kernel, t * 1.0001).rho - evaluate(kernel, t * 0.9999).rho) / (2e-4 * t),
                  1e-6 * (1 + loss.weight));
      EXPECT_NEAR(evaluate(kernel, static_cast<float>(t)).rho, loss.rho, 1e-5 * (1 + loss.rho));
    }
  }
}

TEST(Kernels, MatchTheirTextbookValues) {
  // For a residual of length 3, worked by hand; a scale is a length.
  for (const auto& [spec, rho] :
       std::initializer_list<std::pair<const char*, double>>{{"l2", 9},
                                                             {"huber:scale=2", 8},
                                                             {"pseudo-huber:scale=4", 8},
                                                             {"cauchy:scale=3", 9 * log(2.0)},
                                                             {"geman-mcclure:scale=3", 4.5},
                                                             {"welsch:scale=3", 9 * (1 - exp(-1.0))},
                                                             {"tukey:scale=2", 4.0 / 3},
                                                             {"fair:scale=3", 18 * (1 - log(2.0))},
                                                             {"laplace:scale=0.5", 2.9995},
                                                             {"power-exponential:exponent=1", 9},
                                                             {"student-t:nu=9", 11 * log(2.0)},
                                                             {"dcs", 2.6},
                                                             {"cdce", 2 + 2 * log(4.5)},
                                                             {"barron:alpha=2", 9},
                                                             {"barron:alpha=1", 2 * (sqrt(10.0) - 1)},
                                                             {"barron:alpha=0", 2 * log(5.5)},
                                                             {"barron:alpha=-2", 36.0 / 13},
                                                             {"barron:alpha=-inf", 2 * (1 - exp(-4.5))}}) {
    EXPECT_NEAR(evaluate(kernel_named(spec), 9.0).rho, rho, 1e-5) << spec;
  }
}

TEST(Kernels, BadSpecsNameTheCause) {
  for (const auto& [spec, cause] :
       std::initializer_list<std::pair<const char*, const char*>>{{"hubert", "choose from"},
                                                                  {"", "unknown kernel"},
                                                                  {"huber:width=1", "no option 'width'"},
                                                                  {"huber:scale=-1", "must be a number"},
                                                                  {"huber:scale=nan", "must be a number"},
                                                                  {"huber:scale=1,5", "no option '5'"},
                                                                  {"auto:scale=1", "no option"},
                                                                  {"self-tuning:family=tukey", "no family 'tukey'"},
                                                                  {"adaptive:alpha_min=1,alpha_max=0", "above"}}) {
    EXPECT_TRUE(fails_with(cause, [spec = spec] { KernelSpec::parse(spec); }));
  }
}

TEST(Normalisers, QuadratureMatchesClosedForms) {
  EXPECT_NEAR(log_normaliser(make_kernel(Shape::l2, 3, {}), 2), 1.5 * log(8 * kPi), 1e-9);
  EXPECT_NEAR(log_normaliser(barron_kernel(0, 1, 1), 1, 10), log(2 * sqrt(2.0) * atan(10 / sqrt(2.0))), 1e-7);
  EXPECT_NEAR(log_normaliser(barron_kernel(1, 1, 1), 1), log(2 * exp(1.0) * 0.6019072302), 1e-8);  // 2 e K1(1)
  EXPECT_EQ(log_normaliser(kernel_named("geman-mcclure"), 1), HUGE_VAL);
}

TEST(Normalisers, EachEllipticalFamilyMatchesQuadrature) {
  for (const EllipticalFamily& family : elliptical_families()) {
    for (const int d : {1, 2, 3, 6}) {
      for (const double phi : {0.4, 1.0, 7.5}) {
        const double ours = family.log_normaliser(phi, d),
                     quadrature = log_normaliser(make_kernel(family.shape, d, family.member(phi)), 1);
        SCOPED_TRACE(testing::Message() << family.name << " d " << d << " phi " << phi);
        // The two families with a cusp have it rounded off in the kernel, by 0.001 scales.
        const bool cusp = family.shape == Shape::laplace || family.shape == Shape::power_exponential;
        std::isinf(quadrature) ? [&] { EXPECT_EQ(ours, HUGE_VAL); }()
                               : [&] { EXPECT_NEAR(ours, quadrature, cusp ? 2e-3 * phi * phi + 6e-3 : 1e-5); }();
      }
    }
  }
}

TEST(Normalisers, TheMixtureIntegratesToOne) {
  const Mixture mixture{0.3, 5, 0.2, 30};
  for (const int d : {1, 2, 3}) {
    double sum = 0;
    for (int k = -2000; k < 2500; ++k)
      sum += 0.01 * exp(log_sphere_area(d) + d * k * 0.01 + mixture.log_density(exp(k * 0.02), d));
    EXPECT_NEAR(sum, 1, 1e-6);
  }
}

}  // namespace
}  // namespace ba_gpu::test
