// Fits curves with Ceres to data with outliers and a noise level that it is not told, with the self-tuning loss
// and with a range of Cauchy scales. Fails unless the first is within 10% of the best of the others.

#include <ba_gpu/ceres_loss.h>

#include <algorithm>
#include <cstdio>
#include <optional>
#include <random>

namespace {

struct Sample {
  double x, y;

  template <class T>
  bool operator()(const T* curve, T* residual) const {
    residual[0] = exp(curve[0] * x + curve[1]) - y;
    return true;
  }
};

constexpr double kSlope = 0.3, kOffset = 0.1;

std::vector<Sample> make_samples(unsigned seed, double noise) {
  std::mt19937 random(seed);
  std::normal_distribution<> normal(0, noise);
  std::uniform_real_distribution<> unit;
  std::vector<Sample> samples(400);
  for (Sample& sample : samples) {
    sample.x = 5 * unit(random);
    sample.y = std::exp(kSlope * sample.x + kOffset) + normal(random) +
               (unit(random) < 0.25 ? noise * (80 * unit(random) - 20) : 0);
  }
  return samples;
}

/// The squared error of the fitted parameters, with a Cauchy loss of this scale or else the self-tuning one.
double fit(const std::vector<Sample>& samples, std::optional<double> scale) {
  double curve[2] = {0, 0};
  ba_gpu::SelfTuningLoss tuning;
  ceres::Problem problem;
  ceres::LossFunction* loss = scale ? new ceres::CauchyLoss(*scale) : tuning.loss();
  for (const Sample& sample : samples)
    problem.AddResidualBlock(new ceres::AutoDiffCostFunction<Sample, 1, 2>(new Sample(sample)), loss, curve);

  ceres::Solver::Options options;
  options.linear_solver_type = ceres::DENSE_QR;
  options.max_num_iterations = 200;
  options.logging_type = ceres::SILENT;
  ceres::Solver::Summary summary;
  scale ? ceres::Solve(options, &problem, &summary) : tuning.solve(options, &problem, &summary);
  return std::pow(curve[0] - kSlope, 2) + std::pow(curve[1] - kOffset, 2);
}

double rms_error(double noise, std::optional<double> scale) {
  constexpr unsigned kSeeds = 60;
  double sum = 0;
  for (unsigned seed = 0; seed < kSeeds; ++seed) sum += fit(make_samples(seed, noise), scale);
  return std::sqrt(sum / kSeeds);
}

}  // namespace

int main() try {
  double worst = 0;
  for (const double noise : {0.002, 0.05}) {
    double best = HUGE_VAL;
    for (const double sigmas : {0.5, 1.0, 1.5, 2.0, 3.0, 5.0, 10.0})
      best = std::min(best, rms_error(noise, sigmas * noise));
    const double ours = rms_error(noise, std::nullopt);
    std::printf("noise %g: self-tuning %.3g, best Cauchy scale %.3g, ratio %.3f\n", noise, ours, best, ours / best);
    worst = std::max(worst, ours / best);
  }
  return worst <= 1.1 ? 0 : 1;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 2;
}
