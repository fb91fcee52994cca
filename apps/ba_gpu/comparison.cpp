#include "comparison.h"

#include <fmt/format.h>

#include "ba_gpu/solve.h"
#include "scenes/scoring.h"
#include "support/function_ref.h"
#include "support/statistics.h"

namespace ba_gpu::cli {
namespace {

/// A run has ended near the truth if it is within this many times the error of least squares on the inliers alone.
constexpr double kNearWithin = 5;

struct Column {
  const char *key, *heading, *title;
};
constexpr std::array<Column, kMeasures> kColumns{
    {{"translation", "translation", "Error of the camera positions"},
     {"rotation_deg", "rotation (deg)", "Error of the camera rotations"},
     {"over_oracle", "over oracle", "Error over that of least squares on the true inliers"},
     {"near_truth", "near truth", "Share of the runs that end near the truth"},
     {"precision", "precision", "Share of the flagged observations that are outliers"},
     {"recall", "recall", "Share of the outliers that are flagged"},
     {"unseen_px", "unseen (px)", "Error of withheld observations"},
     {"seconds", "time (s)", "Time"}}};

bool is_error(Measure measure) { return measure <= kOverOracle; }

std::array<double, kMeasures> measure_run(const Trial& trial, const Problem& solved, const Summary& summary) {
  const PoseError error = trial.truth ? pose_error(solved, *trial.truth) : PoseError{NAN, NAN};
  const Detection found = score_outliers(summary.inliers, trial.outliers);
  const double ratio = error.translation / trial.oracle_error, is_near = ratio <= kNearWithin ? 1 : 0;
  return {error.translation,
          error.rotation_degrees,
          ratio,
          std::isnan(ratio) ? NAN : is_near,
          found.precision,
          found.recall,
          prediction_error(solved, trial.withheld),
          summary.seconds};
}

}  // namespace

Trial scene_trial(const SceneOptions& options, const Options& solver) {
  Scene scene = make_scene(options);
  for (Lens& lens : scene.start.lenses) lens.fix_focal = lens.fix_distortion = options.focal_error == 0;
  std::vector<bool> inliers = scene.outliers;
  inliers.flip();
  Problem oracle = keep_observations({scene.truth(), Format::bal, {}}, inliers).problem;
  Options least_squares = solver;
  least_squares.kernel = "l2";
  solve(oracle, least_squares);
  return {scene.start, scene.truth(), scene.outliers, {}, pose_error(oracle, scene.truth()).translation};
}

void Group::add_scenes(SceneOptions scene, int first_seed, int seeds, const Options& solver) {
  for (int seed = first_seed; seed < first_seed + seeds; ++seed) {
    scene.seed = seed;
    trials.emplace_back([scene, solver] { return scene_trial(scene, solver); });
  }
}

Comparison::Comparison(std::vector<Group> groups, std::vector<std::string> kernels, const Options& options,
                       std::string length)
    : groups_(std::move(groups)), kernels_(std::move(kernels)), length_(std::move(length)) {
  Options solver = options;
  for (const Group& group : groups_) {
    auto& runs = results_.emplace_back(kernels_.size());
    for (const auto& make_trial : group.trials) {
      const Trial trial = make_trial();
      for (std::size_t k = 0; k < kernels_.size(); ++k) {
        Problem problem = trial.start;
        solver.kernel = kernels_[k];
        const Summary summary = solve(problem, solver);
        runs[k].push_back(measure_run(trial, problem, summary));
        show_progress(++done_, groups_.size() * group.trials.size() * kernels_.size());
      }
    }
  }
}

/// Errors as their logarithms.
std::vector<double> Comparison::values(std::size_t group, std::size_t kernel, Measure measure) const {
  std::vector<double> found;
  for (std::size_t k = 0; k < groups(); ++k) {
    for (const Measures& run : results_[k][kernel]) {
      if ((group == k || group == groups()) && !std::isnan(run[measure]))
        found.push_back(is_error(measure) ? log(run[measure]) : run[measure]);
    }
  }
  return found;
}

double Comparison::mean(std::size_t group, std::size_t kernel, Measure measure) const {
  const std::vector<double> found = values(group, kernel, measure);
  return found.empty() ? NAN : is_error(measure) ? exp(ba_gpu::mean(found)) : ba_gpu::mean(found);
}

/// The geometric standard deviation of an error over the seeds. For all groups, each is taken about its own mean.
double Comparison::spread(std::size_t group, std::size_t kernel, Measure measure) const {
  double squares = 0, freedom = 0;
  for (std::size_t k = 0; k < groups(); ++k) {
    const std::vector<double> found = values(k, kernel, measure);
    if (found.empty() || (group != k && group != groups())) continue;
    const double middle = ba_gpu::mean(found);
    for (const double value : found) squares += (value - middle) * (value - middle);
    freedom += static_cast<double>(found.size()) - 1;
  }
  return freedom > 0 ? exp(sqrt(squares / freedom)) : NAN;
}

bool Comparison::was_measured(Measure measure) const {
  for (std::size_t k = 0; k < kernels_.size(); ++k) {
    if (!values(groups(), k, measure).empty()) return true;
  }
  return false;
}

bool Comparison::is_best(std::size_t group, std::size_t kernel) const {
  const Measure measure = was_measured(kTranslation) ? kTranslation : kUnseen;
  for (std::size_t other = 0; other < kernels_.size(); ++other) {
    if (mean(group, other, measure) < mean(group, kernel, measure)) return false;
  }
  return !std::isnan(mean(group, kernel, measure));
}

std::string Comparison::heading(Measure measure) const {
  return kColumns[measure].heading + (measure == kTranslation ? " (" + length_ + ")" : "");
}

Table Comparison::make_table(bool for_programs) const {
  Table table{{{"problem", "kernel"}}};
  const std::size_t rows = groups() > 1 ? groups() + 1 : 1;
  for (std::size_t group = 0; group < rows; ++group) {
    for (const std::string& kernel : kernels_) table.rows.push_back({group < groups() ? name(group) : "all", kernel});
  }
  const auto add_column = [&](const std::string& title, FunctionRef<std::string(std::size_t, std::size_t)> cell) {
    table.rows[0].push_back(title);
    for (std::size_t k = 0; k + 1 < table.rows.size(); ++k)
      table.rows[k + 1].push_back(cell(k / kernels_.size(), k % kernels_.size()));
  };
  const auto add_means = [&](const std::string& title, Measure measure) {
    if (!was_measured(measure)) return;
    add_column(title, [&](std::size_t group, std::size_t k) { return figure(mean(group, k, measure), 3); });
  };
  const auto add_spreads = [&](const std::string& title, Measure measure) {
    if (std::isnan(spread(groups(), 0, measure))) return;
    add_column(title, [&](std::size_t group, std::size_t k) {
      return fmt::format("{}{:.2f}", for_programs ? "" : "x", spread(group, k, measure));
    });
  };
  for (int k = 0; k < kMeasures; ++k) {
    const auto measure = static_cast<Measure>(k);
    add_means(for_programs ? kColumns[k].key : heading(measure), measure);
    if (!for_programs && measure <= kRotation) add_spreads("spread", measure);
  }
  if (for_programs) {
    add_spreads("translation_spread", kTranslation), add_spreads("rotation_spread", kRotation);
    add_means("converged", kNearTruth);  // Scripts that were written for earlier releases know it by this name.
  }
  add_column("best", [&](std::size_t group, std::size_t k) { return is_best(group, k) ? "yes" : ""; });
  return table;
}

std::string Comparison::legend() const {
  std::string text =
      was_measured(kTranslation)
          ? "Errors are of the camera poses, after a similarity fit to the truth.\n"
          : "Without a truth, a kernel is judged by the median error of observations that were withheld.\n";
  if (!std::isnan(spread(groups(), 0, kTranslation)))
    text += "They are geometric means over the seeds. Two runs in three lie within the factor given as the spread.\n";
  if (was_measured(kOverOracle)) {
    text += fmt::format(
        "The oracle is least squares on the true inliers. A run is near the truth within {} times its error.\n",
        kNearWithin);
  }
  return text;
}

Chart Comparison::chart(Measure measure) const {
  Chart chart{kColumns[measure].title, "", heading(measure), false, is_error(measure)};
  for (std::size_t group = 0; group < groups(); ++group) chart.x_names.push_back(name(group));
  if (groups() > 1) chart.x_names.emplace_back("all");
  for (std::size_t kernel = 0; kernel < kernels_.size(); ++kernel) {
    chart.series.push_back({kernels_[kernel], Mark::symbols, {}});
    const double nudge = 0.6 * ((static_cast<double>(kernel) + 0.5) / static_cast<double>(kernels_.size()) - 0.5);
    for (std::size_t group = 0; group < chart.x_names.size(); ++group)
      chart.series.back().points.push_back({static_cast<double>(group) + nudge, mean(group, kernel, measure)});
  }
  return chart;
}

std::string Comparison::charts() const {
  std::string html;
  for (const Measure measure : {kTranslation, kRotation, kNearTruth, kPrecision, kRecall, kUnseen, kSeconds})
    html += was_measured(measure) ? chart(measure).html() : "";
  return html;
}

}  // namespace ba_gpu::cli
