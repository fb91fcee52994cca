#include "io/report/kernel_charts.h"

#include <fmt/format.h>

#include <algorithm>

#include "robust/density.h"
#include "robust/tuner.h"
#include "support/statistics.h"

namespace ba_gpu {
namespace {

constexpr int kBars = 60, kCurvePoints = 200;

double parameter_or(const RobustKernel& kernel, const char* name, double otherwise) {
  const auto found = kernel.parameters().find(name);
  return found == kernel.parameters().end() ? otherwise : found->second;
}

}  // namespace

Chart residual_chart(const std::vector<double>& lengths, const RobustKernel& robust, const std::string& unit) {
  Chart chart{"Residuals and the fitted density", "residual length (" + unit + ")", "share for each e-fold", true,
              true};
  const double low = log(at_least(quantile(lengths, 0.02), 1e-9)),
               high = at_least(log(quantile(lengths, 0.9995)), low + 1);
  const double width = (high - low) / kBars, one = 1 / (width * static_cast<double>(lengths.size()));
  Series bars{"after the solve", Mark::bars, {}, 7};
  for (int k = 0; k < kBars; ++k) bars.points.push_back({exp(low + (k + 0.5) * width), 0});
  for (const double length : lengths) {
    if (const double bar = (log(length) - low) / width; bar >= 0 && bar < kBars)
      bars.points[static_cast<int>(bar)].y += one;
  }
  chart.series.push_back(bars);

  // The density of ln |r| is the sphere's area times |r|^d times that of r.
  const Kernel& kernel = robust.fitted().kernel;
  const int d = kernel.dimension;
  const auto curve = [&](const std::string& label, Mark mark, int colour, const auto& log_density) {
    Series series{label, mark, {}, colour};
    for (int k = 0; k <= kCurvePoints; ++k) {
      const double s = low + (high - low) * k / kCurvePoints,
                   value = exp(log_sphere_area(d) + d * s + log_density(exp(2 * s)));
      series.points.push_back({exp(s), value > one ? value : NAN});
    }
    if (std::any_of(series.points.begin(), series.points.end(), [](const Vec2d& p) { return p.y > 0; }))
      chart.series.push_back(series);
  };
  if (kernel.family == Shape::mixture) {
    const double sigma = kernel.member[0].scale;
    const double peak =
        log(1 - parameter_or(robust, "tail_share", 0)) + log_student_peak(kernel.member[0].shape, d) - d * log(sigma);
    for (const bool is_core : {true, false}) {
      curve(is_core ? "noise, before fitting shrinks it" : "outliers", Mark::line, is_core ? 0 : 1, [&](double t) {
        double core = 0, tail = 0;
        kernels::mixture_parts(kernel, t / (sigma * sigma), core, tail);
        return peak + (is_core ? core : tail);
      });
    }
  } else {
    const double scale = parameter_or(robust, "c", parameter_or(robust, "scale", 1));
    const double normaliser = log_normaliser(kernel, scale, exp(high));
    curve(robust.family(), Mark::line, 0, [&](double t) { return -robust.loss(t) / (2 * scale * scale) - normaliser; });
  }
  return chart;
}

Chart weight_chart(const RobustKernel& kernel, const std::string& unit) {
  const double scale = kernel.fitted().kernel.member[0].scale,
               threshold = parameter_or(kernel, "outlier_threshold", NAN);
  const double reach = std::isnan(threshold) ? 10 * scale : 2.5 * threshold,
               top = kernel.weight(std::pow(reach / kCurvePoints, 2));
  Series weight{"weight", Mark::line, {}};
  for (int k = 1; k <= kCurvePoints; ++k)
    weight.points.push_back({reach * k / kCurvePoints, kernel.weight(std::pow(reach * k / kCurvePoints, 2))});
  return {
      "Weight of a residual",
      "residual length (" + unit + ")",
      "weight",
      false,
      false,
      false,
      {weight, {std::isnan(threshold) ? "" : "outlier threshold", Mark::dashes, {{threshold, 0}, {threshold, top}}}}};
}

std::string describe(const RobustKernel& kernel, const std::string& unit) {
  std::string text = kernel.name() + (kernel.name() == "self-tuning" ? " (" + kernel.family() + ")" : "");
  for (const auto& [name, is_length] : {std::pair{"sigma", true},
                                        {"scale", true},
                                        {"c", true},
                                        {"nu", false},
                                        {"alpha", false},
                                        {"phi", false},
                                        {"exponent", false}}) {
    if (kernel.parameters().contains(name))
      text += fmt::format(", {} {:.3g}{}", name, kernel.parameters().at(name), is_length ? " " + unit : "");
  }
  return text;
}

}  // namespace ba_gpu
