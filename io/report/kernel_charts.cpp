#include "io/report/kernel_charts.h"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "robust/density.h"
#include "robust/tuner.h"

namespace ba_gpu {
namespace {

constexpr int kCurvePoints = 200;

double parameter_or(const RobustKernel& kernel, const char* name, double otherwise) {
  const auto found = kernel.parameters().find(name);
  return found == kernel.parameters().end() ? otherwise : found->second;
}

}  // namespace

Chart residual_chart(const std::vector<double>& lengths, const RobustKernel& robust, const std::string& unit) {
  const FittedKernel& fitted = robust.fitted();
  Histogram histogram = fitted.residuals ? *fitted.residuals : Histogram{fitted.kernel.dimension, {}};
  if (!fitted.residuals) {
    for (const double length : lengths) histogram.add(length * length);
  }
  const bool are_components = histogram.dimension < fitted.kernel.dimension;
  Chart chart{fitted.densities.empty() ? "Residuals" : "Residuals and the fitted density",
              (are_components ? "size of a residual in x or y (" : "residual length (") + unit + ")",
              "share of the residuals (%)", true, true};
  if (are_components)
    chart.note = "Each residual is scaled back up by what fitting took from it. The density was fitted to these.";

  // A bar is an octave of the squared size, or a half or a quarter of one.
  const int first = Histogram::bin_of(static_cast<float>(histogram.quantile(0.02))),
            last = std::max(Histogram::bin_of(static_cast<float>(histogram.quantile(0.9995))), first + 16);
  const int merged = last - first > 240 ? 8 : last - first > 120 ? 4 : 2;
  const double one = 100 / at_least(histogram.total(), 1.0), width = log(2.0) / 2 * merged / Histogram::kBinsPerOctave;
  Series bars{"residuals", Mark::bars, {}, 7};
  for (int bin = first / merged * merged; bin <= last && bin + merged < Histogram::kBins; bin += merged) {
    const double from = Histogram::lower_edge(bin), to = Histogram::lower_edge(bin + merged);
    const auto count = std::accumulate(&histogram.counts[bin], &histogram.counts[bin + merged], std::uint64_t{0});
    // Within an octave the bins are even in the square, not in its logarithm.
    bars.points.push_back({std::pow(from * to, 0.25), one * static_cast<double>(count) * 2 * width / log(to / from)});
  }
  if (bars.points.empty()) return chart;
  chart.series.push_back(bars);

  // The density of ln |r| is the sphere's area times |r|^d times that of r.
  const double low = log(bars.points.front().x), high = log(bars.points.back().x);
  for (const auto& [name, d, log_at] : fitted.densities) {
    Series series{name, Mark::line, {}, static_cast<int>(chart.series.size() - 1)};
    for (int k = 0; k <= kCurvePoints; ++k) {
      const double s = low + (high - low) * k / kCurvePoints,
                   value = 100 * width * exp(log_sphere_area(d) + d * s + log_at(exp(2 * s)));
      series.points.push_back({exp(s), value > one ? value : NAN});
    }
    chart.series.push_back(series);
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

bool has_two_starting_costs(const Summary& summary) {
  return !summary.iterations.empty() && summary.iterations.front().kernel != summary.iterations.back().kernel;
}

std::string describe(const RobustKernel& kernel, const std::string& unit) {
  std::string text = kernel.name() + (kernel.name() == "self-tuning" ? " (" + kernel.family() + ")" : "");
  for (const auto& [name, is_length] : {std::pair{"sigma", true},
                                        {"scale", true},
                                        {"c", true},
                                        {"nu", false},
                                        {"alpha", false},
                                        {"alpha_least", false},
                                        {"alpha_most", false},
                                        {"phi", false},
                                        {"exponent", false}}) {
    if (kernel.parameters().contains(name))
      text += fmt::format(", {} {:.3g}{}", name, kernel.parameters().at(name), is_length ? " " + unit : "");
  }
  return text;
}

}  // namespace ba_gpu
