// The command, and the papers' experiments outside bundle adjustment.

#include "ba_gpu/factors.h"
#include "ba_gpu/registration.h"
#include "commands.h"
#include "geometry/rigid.h"
#include "io/bytes/output_file.h"
#include "io/graphs/graph_formats.h"
#include "io/report/chart.h"
#include "io/report/table.h"
#include "paper_experiments.h"
#include "scenes/road.h"
#include "scenes/sonar.h"
#include "smooth.h"
#include "support/random.h"
#include "support/statistics.h"

namespace ba_gpu::cli {
namespace {

struct ExperimentArguments {
  std::string name, input, csv, report;
  int seeds = 0;  ///< 0 for the experiment's own number
};

struct Outcome {
  Table table;
  Chart chart;
};

Outcome cauchy_location() {
  Outcome outcome{{{{"samples", "error of the mean", "error of the smoother"}}},
                  {"A constant under Cauchy noise",
                   "samples",
                   "error",
                   true,
                   true,
                   false,
                   {{"mean", Mark::line, {}}, {"smoother", Mark::line, {}}}}};
  constexpr double kTruth = 5;
  Random random(1);
  Smoother smoother({"l2"});
  const Variable location = smoother.add_variable({0});
  double sum = 0;
  for (int count = 1; count <= 10000; ++count) {
    const double sample = kTruth + std::tan(random.uniform(-kPi / 2, kPi / 2));
    sum += sample;
    smoother.add_factor(with_density(prior(location, {sample}, {1}), cauchy_density(1)));
    if (count > 100 && count % 50 != 0) continue;
    smoother.update();
    const std::array errors{abs(sum / count - kTruth), abs(smoother.value(location)[0] - kTruth)};
    for (int k = 0; k < 2; ++k) outcome.chart.series[k].points.push_back({static_cast<double>(count), errors[k]});
    if (count == 10 || count == 100 || count == 1000 || count == 10000)
      outcome.table.rows.push_back({std::to_string(count), figure(errors[0], 3), figure(errors[1], 3)});
  }
  return outcome;
}

Outcome sonar_survey(std::size_t seeds) {
  Outcome outcome{{{{"range model", "median error (m)", "after alignment (m)", "ms an update"}}},
                  {"The first survey, with the mixture", "x (m)", "y (m)", false, false, true}};
  std::size_t done = 0;
  for (const auto& [name, model] : {std::pair{"mixture", RangeModel::mixture},
                                    {"best Gaussian", RangeModel::best_gaussian},
                                    {"nominal Gaussian", RangeModel::nominal_gaussian}}) {
    std::vector<double> errors, aligned, times;
    for (std::size_t seed = 0; seed < seeds; ++seed) {
      const SurveyResult run = run_sonar_survey(seed, model);
      errors.push_back(run.error);
      aligned.push_back(run.aligned_error);
      times.push_back(1e3 * run.seconds_per_update);
      if (done == 0)
        outcome.chart.series = {{"path", Mark::line, run.path, 7},
                                {"true targets", Mark::dots, run.true_targets, 1},
                                {"estimates", Mark::dots, run.targets, 0}};
      show_progress(++done, 3 * seeds);
    }
    outcome.table.rows.push_back(
        {name, figure(median(errors), 3), figure(median(aligned), 3), figure(median(times), 3)});
  }
  return outcome;
}

Outcome labyrinth(const std::string& input) {
  if (input.empty()) throw InputError("the Labyrinth experiment needs its data file, Data_Indoor_UWB.txt, as INPUT");
  const RangingLog log = read_ranging_log(InputFile::text(input));
  Outcome outcome{
      {{{"kernel", "noise", "online mean (m)", "online largest (m)", "smoothed mean (m)", "smoothed largest (m)"}}},
      {"Online position error", "time (s)", "m"}};
  // The paper's window and tuned values; its Phi = 10 is the square of a scale.
  const std::array kernels{"l2", "sc", "sc:xi=0.2", "dcs", "dcs:scale=3.162", "dce", "cdce", "auto"};
  for (std::size_t k = 0; k < 2 * kernels.size(); ++k) {
    const std::string kernel = kernels[k % kernels.size()];
    const bool as_logged = k < kernels.size();
    const Replay run = replay(log, as_logged ? RangingModel() : RangingModel{0.025, 0.03}, {kernel, 10});
    const TrackError online(run.times, run.online, log.truth), smoothed(run.times, run.smoothed, log.truth);
    outcome.table.rows.push_back({kernel, as_logged ? "log's" : "paper's", figure(online.mean, 3),
                                  figure(online.largest, 3), figure(smoothed.mean, 3), figure(smoothed.largest, 3)});
    if (as_logged && (kernel == "l2" || kernel == "cdce"))
      outcome.chart.series.push_back({kernel, Mark::line, online.over_time});
    show_progress(k + 1, 2 * kernels.size());
  }
  return outcome;
}

Outcome road_in_traffic(std::size_t seeds) {
  constexpr std::size_t kScans = 20;
  Outcome outcome{{{{"kernel", "drift, empty road (%)", "drift, 30% on moving cars (%)"}}},
                  {"Error along the first road in traffic", "scan", "m"}};
  const std::array kernels{"l2", "huber:scale=0.1", "adaptive:c=0.1", "auto"};
  std::size_t done = 0;
  for (const char* kernel : kernels) {
    auto& row = outcome.table.rows.emplace_back(1, kernel);
    for (const double moving : {0.0, 0.3}) {
      std::vector<double> drifts;
      for (std::size_t seed = 0; seed < seeds; ++seed) {
        const Road road = make_road(seed, kScans, moving);
        RegistrationOptions options;
        options.kernel = kernel;
        Odometry odometry(options);
        Series errors{kernel, Mark::line, {}};
        for (std::size_t k = 0; k < kScans; ++k) {
          errors.points.push_back({static_cast<double>(k), norm(to_vec(odometry.add(road.scans[k]).translation) -
                                                                to_vec(road.first_from_scan[k].translation))});
        }
        drifts.push_back(100 * errors.points.back().y / norm(to_vec(road.first_from_scan.back().translation)));
        if (seed == 0 && moving > 0) outcome.chart.series.push_back(errors);
        show_progress(++done, 2 * seeds * kernels.size());
      }
      row.push_back(figure(mean(drifts), 3));
    }
  }
  return outcome;
}

ExperimentResult run_named(const ExperimentArguments& arguments) {
  const std::string& name = arguments.name;
  const int seeds = arguments.seeds > 0 ? arguments.seeds : name == "basin" ? 5 : 10;
  if (name == "kernels") return error_by_kernel(seeds);
  if (name == "basin") return basin_of_convergence(seeds);
  if (name == "tau") return error_by_tau(seeds);
  if (name == "densities") return densities_of_families(arguments.input);
  const Outcome outcome = name == "cauchy"  ? cauchy_location()
                          : name == "sonar" ? sonar_survey(seeds)
                          : name == "road"  ? road_in_traffic(seeds)
                                            : labyrinth(arguments.input);
  return {outcome.table, outcome.chart.html()};
}

int run_experiment(ExperimentArguments& arguments) {
  FilePlan()
      .reads_model("INPUT", arguments.input)
      .writes("--csv", arguments.csv)
      .writes("--report", arguments.report)
      .check();
  const auto [table, charts, note] = run_named(arguments);
  fmt::print("{}{}{}", table.text(), note.empty() ? "" : "\n", note);
  if (!arguments.csv.empty()) write_file(arguments.csv, table.csv());
  if (!arguments.report.empty())
    write_file(arguments.report,
               html_page("ba_gpu experiment " + arguments.name, {}, html_note(note) + table.html() + charts));
  return kSolved;
}

}  // namespace

void add_experiment(CLI::App& app, int& status) {
  const auto [command, arguments] =
      add_command(app, status, "experiment", "Repeat an experiment of the papers behind the kernels", run_experiment);
  command
      ->add_option("NAME", arguments->name,
                   "kernels: the pose error by kernel; basin: how far off a start may be; tau: the adaptive kernel's "
                   "truncation; "
                   "densities: the self-tuning families over a histogram of residuals; "
                   "cauchy: estimate a constant under Cauchy noise; sonar: map targets from ranges with echoes; "
                   "labyrinth: locate a robot from ultra-wideband radio ranges; road: register scans among moving cars")
      ->check(one_of({"kernels", "basin", "tau", "densities", "cauchy", "sonar", "labyrinth", "road"}))
      ->required();
  command->add_option("INPUT", arguments->input,
                      "For densities: a model, in place of a generated scene. For labyrinth: Data_Indoor_UWB.txt, from "
                      "TU Chemnitz's Labyrinth data set");
  command
      ->add_option("--seeds", arguments->seeds,
                   "How many random scenes of each kind to run; default: 10, and for basin 5 at each of 25 distances")
      ->check(CLI::Range(1, 10000));
  command->add_option("--csv", arguments->csv, "Write the table")->type_name("FILE.csv");
  command->add_option("--report", arguments->report, "Write a page with the table and charts")->type_name("FILE.html");
}

}  // namespace ba_gpu::cli
