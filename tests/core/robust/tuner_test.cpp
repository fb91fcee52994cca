#include "robust/adaptive.h"
#include "robust/density.h"
#include "robust/group_scales.h"
#include "robust/mixture_fit.h"
#include "robust/self_tuning.h"
#include "support/random.h"
#include "tests/helpers.h"

namespace ba_gpu::test {
namespace {

using Cells = std::vector<Histogram::Cell>;

/// Residuals with the density exp(-rho / 2), by inverting its tabulated distribution; only their lengths matter.
std::vector<double> sample_residuals(const Kernel& kernel, std::size_t count, double radius = 1e7) {
  std::vector<double> lengths, cumulative{0}, residuals(count * kernel.dimension);
  for (int k = -12000; exp(k * 1e-3) < radius; ++k) {
    lengths.push_back(exp(k * 1e-3));
    cumulative.push_back(cumulative.back() + std::pow(lengths.back(), kernel.dimension) *
                                                 exp(-evaluate(kernel, lengths.back() * lengths.back()).rho / 2));
  }
  Random random(7);
  for (std::size_t k = 0; k < count; ++k) {
    residuals[k * kernel.dimension] =
        lengths[std::lower_bound(cumulative.begin(), cumulative.end(), random.uniform(0, cumulative.back())) -
                cumulative.begin() - 1];
  }
  return residuals;
}

std::pair<Cells, Histogram> every_residual_and_histogram(const std::vector<double>& residuals, int dimension) {
  std::pair<Cells, Histogram> both{{}, {dimension, {}}};
  for (std::size_t k = 0; k < residuals.size(); k += dimension) {
    both.first.push_back({residuals[k] * residuals[k], 1});
    both.second.add(residuals[k] * residuals[k]);
  }
  return both;
}

std::vector<double> contaminated(double sigma, double share, int dimension, std::size_t count) {
  Random random(9);
  std::vector<double> residuals;
  for (std::size_t k = 0; k < count; ++k) {
    const double width = random.chance(share) ? 40 * sigma / abs(random.normal()) : sigma;
    for (int axis = 0; axis < dimension; ++axis) residuals.push_back(random.normal(width));
  }
  return residuals;
}

TEST(Adaptive, RecoversAlphaFromTheHistogramAsFromAllResiduals) {
  for (const double alpha : {2.0, 1.0, 0.0, -2.0}) {
    const auto [all, histogram] =
        every_residual_and_histogram(sample_residuals(barron_kernel(alpha, 1, 1), 10000, 10), 1);
    AdaptiveTuner binned(KernelSpec::parse("adaptive"), 1);
    binned.update(histogram);
    EXPECT_NEAR(binned.fitted().parameters.at("alpha"), alpha, 0.21);
    EXPECT_NEAR(binned.fitted().parameters.at("alpha"), AlphaSearch(KernelSpec::parse("adaptive")).best(all, 1), 0.11);
  }
}

TEST(Adaptive, ObeysItsOptions) {
  std::vector<double> residuals = sample_residuals(barron_kernel(-2, 1, 1), 20000, 30);
  for (double& value : residuals) value *= 0.25;
  EXPECT_NEAR(fit_kernel(residuals, 1, "adaptive:c=0.25,tau=30").parameters().at("alpha"), -2, 0.21);
  EXPECT_EQ(fit_kernel(residuals, 1, "adaptive:c=0.25,alpha_min=0").parameters().at("alpha"), 0);
}

TEST(Adaptive, TheQuickSearchFindsTheBestOfTheWholeGrid) {
  for (const double sigma : {0.3, 1.0, 2.0}) {
    for (const double share : {0.0, 0.02, 0.3}) {
      const Cells cells = every_residual_and_histogram(contaminated(sigma, share, 2, 3000), 2).second.cells();
      double least = HUGE_VAL, best = 2;
      for (int step = 0; step <= 120; ++step) {
        const Kernel unit = barron_kernel((20 - step) / 10.0, 1, 1);
        const double normaliser = log_normaliser(unit, 1, 10);
        double cost = 0;
        for (const auto& [t, count] : cells) cost += count * (evaluate(unit, t).rho / 2 + normaliser);
        if (cost < least) least = cost, best = (20 - step) / 10.0;
      }
      EXPECT_NEAR(AlphaSearch(KernelSpec::parse("adaptive")).best(cells, 1), best, 0.11) << sigma << ", " << share;
    }
  }
}

TEST(Adaptive, AScaleThatIsFoundFollowsTheUnit) {
  const auto fit = [](double sigma) {
    return fit_kernel(contaminated(sigma, 0.1, 2, 5000), 2, "adaptive:c=auto").parameters();
  };
  const auto small = fit(0.125), large = fit(128);
  EXPECT_NEAR(small.at("c"), 2.2 * 0.125, 0.1 * 0.125);
  EXPECT_NEAR(large.at("c"), 1024 * small.at("c"), 1e-6);
  EXPECT_EQ(large.at("alpha"), small.at("alpha"));
}

TEST(Tuners, TheDensityThatIsShownIntegratesToOne) {
  for (const char* spec : {"auto", "self-tuning:scale=0.5", "adaptive:c=0.5,tau=1e4,alpha_min=0.5"}) {
    const FittedKernel fitted = fit_kernel(contaminated(0.5, 0.05, 2, 5000), 2, spec).fitted();
    EXPECT_EQ(fitted.residuals->total(), 5000);
    const auto& [name, d, log_at] = fitted.densities.at(0);
    double mass = 0;
    for (int k = -2000; k < 2000; ++k) mass += 0.01 * exp(log_sphere_area(d) + d * 0.01 * k + log_at(exp(0.02 * k)));
    EXPECT_NEAR(mass, 1, 2e-3) << spec;
  }
}

TEST(SelfTuning, RecoversEachFamilyAndItsPhi) {
  const std::map<std::string_view, double> phis{
      {"laplace", 2.5}, {"power-exponential", 0.3}, {"cauchy", 3.5}, {"student-t", 1.5}, {"fair", 0.5}, {"huber", 1.2}};
  for (const EllipticalFamily& family : elliptical_families()) {
    const double phi = phis.at(family.name);
    const RobustKernel found =
        fit_kernel(sample_residuals(make_kernel(family.shape, 2, family.member(phi)), 100000), 2, "self-tuning");
    EXPECT_EQ(found.family(), family.name);
    EXPECT_NEAR(found.parameters().at("phi"), phi, 0.03 * phi) << family.name;
    EXPECT_GT(found.parameters().at("effective_samples"), 100);
    EXPECT_EQ(found.evidence().size(), 6);
  }
}

TEST(SelfTuning, SamplingMatchesADenseGridFromFewResidualsToMillions) {
  const auto [all, histogram] =
      every_residual_and_histogram(sample_residuals(make_kernel(Shape::student_t, 2, {1, 3}), 2000), 2);
  for (const EllipticalFamily& family : elliptical_families()) {
    SCOPED_TRACE(family.name);
    EXPECT_NEAR(sample_posterior(family, 2, histogram.cells(4)).mean, sample_posterior(family, 2, all).mean, 0.01);
    for (const double copies : {0.01, 1.0, 5000.0}) {
      Cells cells = histogram.cells(4);
      for (auto& cell : cells) cell.count *= copies;
      const Posterior found = sample_posterior(family, 2, cells);
      const double step = found.deviation / 20;
      double mass = 0, mean = 0;
      for (int k = -300; k <= 300; ++k) {
        const double weight = step * exp(log_joint(family, found.mean + k * step, 2, cells) - found.log_evidence);
        mass += weight;
        mean += weight * k * step;
      }
      EXPECT_NEAR(log(mass), 0, 0.2) << copies;
      EXPECT_NEAR(mean / mass, 0, 0.25 * found.deviation) << copies;
    }
  }
}

TEST(Auto, RecoversSigmaAndTheOutlierShareInAnyDimensionAndUnit) {
  for (const int dimension : {1, 2, 6}) {
    for (const auto& [sigma, share] : {std::pair{1e-5, 0.1}, {0.5, 0.0}, {300.0, 0.4}}) {
      const auto found = fit_kernel(contaminated(sigma, share, dimension, 20000), dimension).parameters();
      EXPECT_NEAR(found.at("sigma"), sigma, 0.03 * sigma);
      EXPECT_NEAR(found.at("tail_share"), share, 0.015);
    }
  }
}

TEST(Auto, TheHistogramGivesTheAnswerOfAllResiduals) {
  const auto [all, histogram] = every_residual_and_histogram(contaminated(2, 0.2, 1, 20000), 1);
  const Mixture exact = fit_mixture(all, 1, 0, {}), binned = fit_mixture(histogram, {});
  EXPECT_NEAR(binned.sigma, exact.sigma, 0.01 * exact.sigma);
  EXPECT_NEAR(binned.tail_share, exact.tail_share, 0.003);
}

TEST(Auto, ASpikeNearZeroDoesNotDrawTheScale) {
  for (const double spike : {0.0, 1e-6, 0.02}) {
    std::vector<double> residuals = contaminated(1, 0.05, 1, 20000);
    for (std::size_t k = 0; k < residuals.size(); k += 3) residuals[k] *= spike;
    EXPECT_NEAR(fit_kernel(residuals).parameters().at("sigma"), 1, 0.05) << spike;
  }
}

TEST(Auto, SigmaHoldsTwoThirdsOfAHeavyCore) {
  // Student's distribution with two degrees of freedom is 1/2 + t / (2 sqrt(2 + t^2)).
  const double t = Mixture{1, 2}.noise();
  EXPECT_NEAR(t / sqrt(2 + t * t), 0.6827, 0.005);
}

TEST(Auto, TheScaleAtMostHalvesWhileAResidualIsOutOfReach) {
  const auto tuner = make_tuner(KernelSpec::parse("auto"), 1);
  tuner->update(every_residual_and_histogram(contaminated(100, 0, 1, 2000), 1).second);
  const double before = tuner->kernel().member[0].scale;
  Histogram small = every_residual_and_histogram(contaminated(1, 0, 1, 2000), 1).second, with_straggler = small;
  with_straggler.add(9 * before * before);  // Six sigmas of the next scale.
  tuner->update(with_straggler);
  EXPECT_DOUBLE_EQ(tuner->kernel().member[0].scale, before / 2);
  tuner->update(small);  // With nothing left to keep within reach, it goes straight to the noise.
  EXPECT_NEAR(tuner->kernel().member[0].scale, 1, 0.05);
}

TEST(Tuners, CopeWithNoResidualsOneOrOnlyZeros) {
  for (const char* spec : {"auto", "adaptive", "self-tuning"}) {
    for (const auto& residuals :
         {std::vector<double>(), std::vector{3.0}, std::vector<double>(500), std::vector<double>(500, 1e200)}) {
      const RobustKernel kernel = fit_kernel(residuals, 1, spec);
      EXPECT_TRUE(kernel.weight(0) >= 0 && std::isfinite(kernel.weight(0) + kernel.loss(1)))
          << spec << residuals.size();
      EXPECT_TRUE(kernel.is_inlier(0));
    }
  }
  EXPECT_TRUE(fails_with("residual 1 is not finite", [] { fit_kernel(std::vector{1.0, 2.0, 3.0, HUGE_VAL}, 2); }));
  EXPECT_TRUE(fails_with("dimension 2", [] { fit_kernel(std::vector{1.0}, 2); }));
}

TEST(GroupScales, AppearOnlyWithEvidence) {
  for (const double ratio : {1.0, 3.0}) {
    std::vector<float> log_variances(20);
    for (int round = 0; round < 8; ++round) {
      Random random(1);
      std::vector<GroupSums> sums(20);
      for (int k = 0; k < 8000; ++k) {
        const double sigma = (k % 2 == 0 ? sqrt(ratio) : 1 / sqrt(ratio)) * exp(-log_variances[k % 20] / 2.0);
        const Trimmed<double> part = trim(std::pow(random.normal(sigma), 2), -1.0);
        sums[k % 20] += GroupSums::of(part.squares, part.count, 0.0, -1.0);
      }
      update_group_scales(sums, {}, log_variances);
    }
    EXPECT_NEAR(exp((log_variances[0] - log_variances[1]) / 2.0), ratio, 0.15 * (ratio - 1));
  }
}

}  // namespace
}  // namespace ba_gpu::test
