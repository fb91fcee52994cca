#include "paper_experiments.h"

#include <fmt/format.h>

#include "ba_gpu/solve.h"
#include "comparison.h"
#include "io/report/kernel_charts.h"
#include "robust/self_tuning.h"
#include "support/statistics.h"

namespace ba_gpu::cli {
namespace {

constexpr const char* kScenesNote =
    "Ours are generated scenes, modelled on the four CARLA sets of Chebrolu et al. (2021), not those sets "
    "themselves.\n";

Comparison on_each_scene(const std::vector<std::string>& kernels, int seeds) {
  std::vector<Group> groups;
  for (const std::string& kind : scene_kinds()) groups.emplace_back(Group{kind}).add_scenes({kind}, 0, seeds, {});
  return {groups, kernels, {}, "m"};
}

std::string error_charts(const Comparison& comparison) {
  return comparison.chart(kTranslation).html() + comparison.chart(kRotation).html();
}

}  // namespace

ExperimentResult error_by_kernel(int seeds) {
  enum { kL2, kHuber, kBarron, kSelfTuning, kAdaptive };
  const Comparison found =
      on_each_scene({"l2", "huber", "adaptive:alpha_min=0", "self-tuning", "adaptive", "auto"}, seeds);
  Table table{{{"translation error over adaptive's", "published"}}};
  table.rows[0].insert(table.rows[0].end(), scene_kinds().begin(), scene_kinds().end());
  for (const auto& [kernel, name, published] : {std::tuple{+kL2, "l2", "larger"},
                                                {kHuber, "huber", "2 to 5"},
                                                {kBarron, "Barron's (alpha_min=0)", "about 1"},
                                                {kSelfTuning, "self-tuning", "about 1; less on uav"}}) {
    auto& row = table.rows.emplace_back(std::vector<std::string>{name, published});
    for (std::size_t scene = 0; scene < found.groups(); ++scene)
      row.push_back(figure(found.mean(scene, kernel, kTranslation) / found.mean(scene, kAdaptive, kTranslation), 3));
  }
  return {table, error_charts(found) + found.table().html() + html_note(found.legend()),
          std::string("Figure 7: the error of the poses under each kernel.\n") + kScenesNote};
}

ExperimentResult basin_of_convergence(int seeds) {
  constexpr int kSizes = 25;
  const auto size = [](std::size_t k) { return 0.1 + 4.9 * static_cast<double>(k) / (kSizes - 1); };
  const std::vector<std::string> kernels{"l2", "huber", "geman-mcclure", "adaptive", "adaptive:anneal=0", "auto"},
      published{"24.8", "33", "28.2", "45", "-", "-"};
  std::vector<Group> groups(kSizes);
  for (int k = 0; k < kSizes; ++k) {
    for (const std::string& kind : scene_kinds()) {
      SceneOptions scene{kind};
      scene.start_error = size(k);
      groups[k].add_scenes(scene, k * seeds, seeds, {});
    }
  }
  const Comparison found(groups, kernels, {}, "m");
  Table table{{{"kernel", "published (%)", "ours (%)", "up to 1 m (%)", "beyond 3 m (%)"}}};
  Chart chart{"Share of the runs that end near the truth", "error of the starting positions (m)", "share"};
  for (std::size_t kernel = 0; kernel < kernels.size(); ++kernel) {
    Series& series = chart.series.emplace_back(Series{kernels[kernel], Mark::joined_symbols, {}});
    for (std::size_t k = 0; k < kSizes; ++k) series.points.push_back({size(k), found.mean(k, kernel, kNearTruth)});
    const auto percent = [&](double from, double to) {
      double sum = 0, count = 0;
      for (const auto& [metres, share] : series.points) {
        if (metres > from && metres <= to) sum += share, ++count;
      }
      return fmt::format("{:.1f}", 100 * sum / count);
    };
    table.rows.push_back({kernels[kernel], published[kernel], percent(0, 6), percent(0, 1), percent(3, 6)});
  }
  chart.is_large = true;
  return {
      table, chart.html(),
      fmt::format("Figure 8: the share of {} starts that end near the truth. The poses start 0.1 to 5 m off, and the "
                  "points are intersected from them.\nThe paper asks for 1 cm. We ask for five times the error of "
                  "least squares on the true inliers, as our scenes differ in size.\n{}",
                  found.runs() / kernels.size(), kScenesNote)};
}

ExperimentResult error_by_tau(int seeds) {
  const std::vector<std::string> kernels{"adaptive:tau=10", "adaptive:tau=20", "adaptive:tau=50", "adaptive:tau=100"};
  const Comparison found = on_each_scene(kernels, seeds);
  Table table{{{"largest change with tau (%)", "published"}}};
  table.rows[0].insert(table.rows[0].end(), scene_kinds().begin(), scene_kinds().end());
  for (const auto& [measure, name, published] :
       {std::tuple{kTranslation, "translation", "5"}, {kRotation, "rotation", "8"}}) {
    auto& row = table.rows.emplace_back(std::vector<std::string>{name, published});
    for (std::size_t scene = 0; scene < found.groups(); ++scene) {
      std::vector<double> errors;
      for (std::size_t k = 0; k < kernels.size(); ++k) errors.push_back(found.mean(scene, k, measure));
      row.push_back(fmt::format("{:.1f}", 100 * (std::ranges::max(errors) / std::ranges::min(errors) - 1)));
    }
  }
  return {table, error_charts(found),
          std::string("Figure 9: the error of the poses for tau from 10 to 100.\n") + kScenesNote};
}

ExperimentResult densities_of_families(const std::string& input) {
  Problem problem = input.empty() ? scene_trial({}, {}).start : load_model(input).problem;
  solve(problem);
  std::vector<double> residuals, lengths;
  for (const auto& [x, y] : problem.residuals()) {
    if (!std::isfinite(x + y)) continue;
    residuals.insert(residuals.end(), {x, y});
    lengths.push_back(std::hypot(x, y));
  }
  // The paper's residuals are over their known sigma. A Gaussian's median length is 1.177 of that.
  const std::string spec = fmt::format("self-tuning:scale={:.3g}", at_least(median(lengths) / 1.177, 1e-9));
  FittedKernel best = fit_kernel(residuals, 2, spec).fitted();
  best.densities.clear();
  Table table{{{"family", "phi", "log evidence a residual, less the best's", "effective samples", "published"}}};
  for (const EllipticalFamily& family : elliptical_families()) {
    const std::string name(family.name);
    const FittedKernel fit = fit_kernel(residuals, 2, fmt::format("{},family={}", spec, name)).fitted();
    best.densities.push_back(fit.densities.at(0));
    const double behind =
        (best.evidence.at(name) - best.evidence.at(best.family)) / static_cast<double>(lengths.size());
    table.rows.push_back({name, figure(fit.parameters.at("phi"), 3), fmt::format("{:.4f}", behind),
                          figure(fit.parameters.at("effective_samples"), 3),
                          name == "student-t" ? "the best; 172 samples"
                          : name == "cauchy"  ? "left out"
                                              : "worse"});
  }
  Chart chart = residual_chart(lengths, RobustKernel(best), "px");
  chart.is_large = true;
  return {table, chart.html(),
          fmt::format(
              "Figure 1 of Agamennoni et al. (2015): each family's density over the residuals that the default solve "
              "leaves, with {}.\nThe best here is {}.\n",
              spec, best.family)};
}

}  // namespace ba_gpu::cli
