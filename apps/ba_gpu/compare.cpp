#include <fmt/format.h>

#include "ba_gpu/solve.h"
#include "fixing.h"
#include "io/bytes/output_file.h"
#include "io/report/chart.h"
#include "io/report/solve_report.h"
#include "io/report/table.h"
#include "scenes/scoring.h"
#include "support/statistics.h"

namespace ba_gpu::cli {
namespace {

/// A run has converged if it ends within this many times the error of least squares on the inliers alone.
constexpr double kConvergedWithin = 5;

struct CompareArguments {
  std::string input, truth, experiment, csv, report;
  std::vector<std::string> kernels, scenes = scene_kinds();
  int seeds = 3;
  SceneOptions scene;
  Options options;
  Fixing fixing;
};

/// A problem to run every kernel on, and whatever there is to judge the result by.
struct Trial {
  Problem start;
  std::optional<Problem> truth;
  std::vector<bool> outliers;
  std::vector<Observation> withheld;
  double oracle_error = NAN;
};

/// Trials whose results share a row.
struct Group {
  std::string name;
  std::vector<std::function<Trial()>> trials;
};

enum Measure { kTranslation, kRotation, kOverOracle, kConverged, kPrecision, kRecall, kUnseen, kSeconds, kMeasures };
constexpr std::array<const char*, kMeasures> kHeadings{"translation", "rotation_deg", "over_oracle", "converged",
                                                       "precision",   "recall",       "unseen_px",   "seconds"};
using Measures = std::array<double, kMeasures>;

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

std::vector<Group> make_groups(const CompareArguments& arguments) {
  if (!arguments.input.empty()) {
    Model model = read_model(arguments.input);
    arguments.fixing.apply(model);
    Trial trial{std::move(model.problem), {}, {}, {}};
    if (arguments.truth.empty()) {
      trial.withheld = withhold_observations(trial.start, 0);
    } else {
      trial.truth = read_model(arguments.truth).problem;
    }
    return {{std::filesystem::path(arguments.input).filename(), {[trial] { return trial; }}}};
  }
  const bool basin = arguments.experiment == "basin";
  std::vector<Group> groups;
  for (const double start_error :
       basin ? std::vector{0.1, 0.5, 1.0, 2.0, 5.0} : std::vector{arguments.scene.start_error}) {
    if (basin) groups.push_back({fmt::format("{} m", start_error), {}});
    for (const std::string& kind : arguments.scenes) {
      if (!basin) groups.push_back({kind, {}});
      for (int seed = 0; seed < arguments.seeds; ++seed) {
        SceneOptions scene = arguments.scene;
        std::tie(scene.kind, scene.seed, scene.start_error) = std::tuple(kind, seed, start_error);
        groups.back().trials.emplace_back([scene, &arguments] { return scene_trial(scene, arguments.options); });
      }
    }
  }
  return groups;
}

Measures measure(const Trial& trial, const Problem& solved, const Summary& summary) {
  const PoseError error = trial.truth ? pose_error(solved, *trial.truth) : PoseError{NAN, NAN};
  const Detection found = score_outliers(summary.inliers, trial.outliers);
  const double ratio = error.translation / trial.oracle_error, converged = ratio <= kConvergedWithin ? 1 : 0;
  return {error.translation,
          error.rotation_degrees,
          ratio,
          std::isnan(ratio) ? NAN : converged,
          found.precision,
          found.recall,
          prediction_error(solved, trial.withheld),
          summary.seconds};
}

/// Errors are averaged geometrically, so that one lost run does not hide the rest.
Measures average(const std::vector<Measures>& runs) {
  Measures result{};
  for (int k = 0; k < kMeasures; ++k) {
    std::vector<double> values;
    for (const Measures& run : runs) {
      if (!std::isnan(run[k])) values.push_back(k <= kOverOracle ? log(run[k]) : run[k]);
    }
    result[k] = values.empty() ? NAN : k <= kOverOracle ? exp(mean(values)) : mean(values);
  }
  return result;
}

/// Results by group, then by kernel.
using Results = std::vector<std::vector<Measures>>;

bool was_measured(const Results& results, int measure) {
  return std::any_of(results[0].begin(), results[0].end(), [&](const Measures& m) { return !std::isnan(m[measure]); });
}

Table make_table(const std::vector<Group>& groups, const std::vector<std::string>& kernels, const Results& results) {
  Table table{{{"problem", "kernel"}}};
  for (std::size_t group = 0; group < groups.size(); ++group) {
    for (const std::string& kernel : kernels) table.rows.push_back({groups[group].name, kernel});
  }
  for (int k = 0; k < kMeasures; ++k) {
    if (!was_measured(results, k)) continue;
    table.rows[0].emplace_back(kHeadings[k]);
    for (std::size_t row = 1; row < table.rows.size(); ++row) {
      table.rows[row].push_back(figure(results[(row - 1) / kernels.size()][(row - 1) % kernels.size()][k], 3));
    }
  }
  return table;
}

std::string make_charts(const std::vector<Group>& groups, const std::vector<std::string>& kernels,
                        const Results& results) {
  std::string html;
  for (const auto& [k, title] : {std::pair{kTranslation, "Translation error"},
                                 {kRotation, "Rotation error"},
                                 {kConverged, "Share of runs that converged"},
                                 {kPrecision, "Outlier precision"},
                                 {kRecall, "Outlier recall"},
                                 {kUnseen, "Error of unseen observations"},
                                 {kSeconds, "Time"}}) {
    if (!was_measured(results, k)) continue;
    Chart chart{title, "", kHeadings[k], false, k <= kOverOracle};
    for (const Group& group : groups) chart.x_names.push_back(group.name);
    for (std::size_t kernel = 0; kernel < kernels.size(); ++kernel) {
      chart.series.push_back({kernels[kernel], Mark::dots, {}});
      const double nudge = 0.5 * ((static_cast<double>(kernel) + 0.5) / static_cast<double>(kernels.size()) - 0.5);
      for (std::size_t group = 0; group < groups.size(); ++group) {
        chart.series.back().points.push_back({static_cast<double>(group) + nudge, results[group][kernel][k]});
      }
    }
    html += chart.html();
  }
  return html;
}

int run_compare(CompareArguments& arguments) {
  std::vector<std::string>& kernels = arguments.kernels;
  if (kernels.empty() && arguments.experiment == "tau")
    kernels = {"adaptive:tau=10", "adaptive:tau=20", "adaptive:tau=50", "adaptive:tau=100"};
  if (kernels.empty()) kernels = {"l2", "huber", "cauchy", "geman-mcclure", "adaptive", "self-tuning", "auto"};
  std::vector<Options> solvers(kernels.size(), arguments.options);
  for (std::size_t k = 0; k < kernels.size(); ++k) {
    solvers[k].kernel = kernels[k];
    solvers[k].validate();
  }
  FilePlan()
      .reads_model("INPUT", arguments.input)
      .reads_model("--truth", arguments.truth)
      .writes("--csv", arguments.csv)
      .writes("--report", arguments.report)
      .check();

  const std::vector<Group> groups = make_groups(arguments);
  Results results;
  std::string example;
  std::size_t done = 0;
  for (const Group& group : groups) {
    std::vector<std::vector<Measures>> runs(kernels.size());
    for (const auto& make_trial : group.trials) {
      const Trial trial = make_trial();
      for (std::size_t k = 0; k < kernels.size(); ++k) {
        Problem problem = trial.start;
        const Summary summary = solve(problem, solvers[k]);
        runs[k].push_back(measure(trial, problem, summary));
        if (++done == kernels.size() && !arguments.report.empty())
          example = solve_charts(Snapshot(trial.start), problem, summary);
        show_progress(done, groups.size() * group.trials.size() * kernels.size());
      }
    }
    std::transform(runs.begin(), runs.end(), std::back_inserter(results.emplace_back()), average);
  }

  const Table table = make_table(groups, kernels, results);
  fmt::print("{}", table.text());
  if (!arguments.csv.empty()) write_file(arguments.csv, table.csv());
  if (!arguments.report.empty()) {
    const std::string heading =
        fmt::format(R"(<h2 style="grid-column:1/-1">The first run of {}</h2>)", escape_html(kernels.back()));
    write_file(arguments.report, html_page("ba_gpu compare",
                                           {{"runs", std::to_string(done)},
                                            {"runs in each row", std::to_string(groups[0].trials.size())}},
                                           make_charts(groups, kernels, results) + table.html() + heading + example));
  }
  return kSolved;
}

}  // namespace

void add_compare(CLI::App& app, int& status) {
  const auto [command, arguments] =
      add_command(app, status, "compare", "Compare kernels on generated scenes or on a problem of yours", run_compare);
  CLI::Option* input = command->add_option("INPUT", arguments->input,
                                           "Your problem; without --truth it is judged on withheld observations");
  command->add_option("--truth", arguments->truth, "The true state, with the images in the same order")->needs(input);
  command->add_option("--kernel,--kernels", arguments->kernels, "The kernels to run, separated by spaces")
      ->type_name("SPEC");
  command->add_option("--scenes", arguments->scenes, "The kinds of scene to generate; default: all")
      ->delimiter(',')
      ->check(one_of(scene_kinds()))
      ->excludes(input);
  command->add_option("--seeds", arguments->seeds, "How many scenes of each kind to generate")
      ->check(CLI::Range(1, 1'000'000))
      ->capture_default_str();
  command
      ->add_option("--experiment", arguments->experiment,
                   "basin: start from poses that are 0.1 to 5 m off; tau: vary the adaptive kernel's truncation")
      ->check(one_of({"basin", "tau"}))
      ->excludes(input);
  add_scene_flags(*command, arguments->scene);
  add_solver_flags(*command, arguments->options);
  arguments->fixing.add_flags(*command);
  for (const char* flag : {"--fix", "--free", "--fix-images", "--fix-lenses", "--fix-points"})
    command->get_option(flag)->needs(input);
  command->add_option("--csv", arguments->csv, "Write the table")->type_name("FILE.csv");
  command->add_option("--report", arguments->report, "Write a page of charts that works offline")
      ->type_name("FILE.html");
}

}  // namespace ba_gpu::cli
