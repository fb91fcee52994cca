#include "smooth.h"

#include <numeric>

#include "commands.h"
#include "io/bytes/output_file.h"
#include "io/graphs/graph_formats.h"
#include "io/report/kernel_charts.h"
#include "io/report/table.h"
#include "support/statistics.h"

namespace ba_gpu::cli {
namespace {

struct SmoothArguments {
  std::string input, output, json, report;
  SmootherOptions options;
  RangingModel model;
  bool online = false, afresh = false;
};

Series path_of(const std::string& label, const std::vector<Pose2>& poses, int colour) {
  Series series{label, Mark::line, {}, colour};
  for (const Pose2& pose : poses) series.points.push_back({pose[0], pose[1]});
  return series;
}

std::string replay_charts(const Replay& run, const std::map<double, Vec2d>& truth, const TrackError& online,
                          const TrackError& smoothed) {
  Chart map{"Trajectory", "x (m)", "y (m)", false, false, true};
  if (!truth.empty()) map.series.push_back({"truth", Mark::line, {}, 7});
  for (const auto& [time, position] : truth) map.series[0].points.push_back(position);
  map.series.push_back(path_of("smoothed", run.smoothed, 0));
  if (!run.landmarks.empty()) map.series.push_back({"landmarks", Mark::dots, run.landmarks, 1});
  Series durations{"", Mark::specks, {}};
  for (std::size_t k = 0; k < run.times.size(); ++k)
    durations.points.push_back({run.times[k], 1e3 * run.update_seconds[k]});

  std::string html = map.html();
  if (!truth.empty()) {
    html += Chart{"Position error",
                  "time (s)",
                  "m",
                  false,
                  false,
                  false,
                  {{"online", Mark::line, online.over_time, 1}, {"smoothed", Mark::line, smoothed.over_time, 0}}}
                .html();
  }
  if (!run.robust_residuals.empty())
    html +=
        residual_chart(run.robust_residuals, run.kernel, "sigmas").html() + weight_chart(run.kernel, "sigmas").html();
  return html + Chart{"Time of each update", "time", "ms", false, true, false, {durations}}.html();
}

int run_smooth(SmoothArguments& arguments) {
  arguments.options.incremental = !arguments.afresh;
  const auto data = read_graph(arguments.input);
  FilePlan()
      .reads("INPUT", arguments.input)
      .writes("-o", arguments.output)
      .writes("--json", arguments.json)
      .writes("--report", arguments.report)
      .check();
  catch_interrupts();
  const ReplayProgress progress = [](std::size_t done, std::size_t total) {
    show_progress(done, total);
    return !interrupted();
  };
  const auto* log = std::get_if<RangingLog>(&data);
  const auto* planar = std::get_if<PoseGraph>(&data);
  const Replay run = log != nullptr      ? replay(*log, arguments.model, arguments.options, progress)
                     : planar != nullptr ? replay(*planar, arguments.options, progress)
                                         : replay(std::get<SpatialGraph>(data), arguments.options, progress);
  if (!arguments.output.empty())
    write_tum(arguments.output, run.times, arguments.online ? run.online_in_space : run.smoothed_in_space);

  const std::map<double, Vec2d> truth = log != nullptr ? log->truth : std::map<double, Vec2d>();
  const TrackError online(run.times, run.online, truth), smoothed(run.times, run.smoothed, truth);
  const std::size_t outliers = run.outliers;
  Json kernel = to_json(run.kernel), trace = Json::array();
  const double outlier_share =
      static_cast<double>(outliers) / at_least(static_cast<double>(run.robust_residuals.size()), 1.0);
  kernel["outlier_share"] = outlier_share;
  std::vector<std::string> warnings;
  if (outliers > 1 && outlier_share > 0.5) {
    warnings.push_back(fmt::format(
        "The kernel rejects {:.0f}% of the measurements that it judges. Check their stated noise and the odometry.",
        100 * outlier_share));
  }
  print_warnings(warnings);
  double seconds = 0;
  for (std::size_t k = 0; k < run.times.size(); ++k)
    trace.push_back({{"seconds", seconds += run.update_seconds[k]}, {"cost", run.costs[k]}});
  Json json{{"backend", "cpu"},
            {"termination", run.cancelled ? "cancelled" : "converged"},
            {"poses", run.times.size()},
            {"seconds", seconds},
            {"final_cost", run.costs.back()},
            {"skipped_edges", run.skipped_edges},
            {"warnings", warnings},
            {"kernel", kernel}};
  std::vector<std::pair<std::string, std::string>> facts{
      {"result", fmt::format("{} poses in {:.3g} s{}", run.times.size(), seconds,
                             run.cancelled ? ", then stopped on request" : "")},
      {"cost", figure(run.costs.back(), 9)},
      {"kernel", fmt::format("{}; {:.1f}% outliers", describe(run.kernel, "sigmas"), 100 * outlier_share)}};
  if (run.skipped_edges > 0)
    facts.emplace_back("note", fmt::format("{} edges reach outside the window and were skipped", run.skipped_edges));
  for (const auto& [name, error] : {std::pair{"online", &online}, {"smoothed", &smoothed}}) {
    if (error->over_time.empty()) continue;
    json["error"][name] = {{"mean", error->mean}, {"largest", error->largest}};
    facts.emplace_back(name, fmt::format("mean error {:.4f} m, largest {:.3f} m", error->mean, error->largest));
  }
  if (log == nullptr) json["rejected_edges"] = run.rejected_edges;
  json["trace"] = trace;
  save_json(arguments.json, json);
  if (!arguments.report.empty())
    write_file(arguments.report, html_page("ba_gpu smooth: " + arguments.input, facts,
                                           replay_charts(run, truth, online, smoothed), warnings));
  facts.emplace_back("output", arguments.output.empty() ? "none; give -o to keep the trajectory" : arguments.output);
  for (const auto& [name, value] : facts) fmt::print("{:<9} {}\n", name, value);
  return run.cancelled ? kFailed : kSolved;
}

}  // namespace

TrackError::TrackError(const std::vector<double>& times, const std::vector<Pose2>& poses,
                       const std::map<double, Vec2d>& truth)
    : over_time(position_errors(times, poses, truth)) {
  std::vector<double> errors;
  for (std::size_t k = over_time.size() > 200 ? 100 : 0; k < over_time.size(); ++k) errors.push_back(over_time[k].y);
  if (errors.empty()) return;
  mean = ba_gpu::mean(errors);
  largest = quantile(errors, 1);
}

void add_smooth(CLI::App& app, int& status) {
  const auto [command, arguments] = add_command(
      app, status, "smooth", "Estimate a trajectory online from a pose graph, or from ranges and odometry", run_smooth);
  command->add_option("INPUT", arguments->input, "A 2D or 3D g2o file, or a log of range2 and odom2diff records")
      ->required();
  command->add_option("-o,--output", arguments->output, "Each pose as last estimated")->type_name("TRAJECTORY.tum");
  add_kernel_flag(*command, arguments->options.kernel);
  command->footer(command->get_footer() +
                  "  sc:xi=1\n  dce\nHere that unit is the measurement's standard deviation. The kernel acts on "
                  "ranges, loop closures and landmarks.");
  command
      ->add_option("--window", arguments->options.window,
                   "Marginalise older poses; in g2o files a pose's id is its time")
      ->type_name("SECONDS");
  command
      ->add_option("--tolerance", arguments->options.tolerance,
                   "Linearise a factor again when its linear model is off by this many standard deviations")
      ->capture_default_str();
  command->add_flag("--online", arguments->online, "Write each pose as estimated when it was the newest");
  command->add_flag("--afresh", arguments->afresh,
                    "Reorder, relinearise and factor everything at each step, as a reference");
  command
      ->add_option("--range-sigma", arguments->model.range_sigma,
                   "The standard deviation of a range in metres, in place of the log's")
      ->check(CLI::PositiveNumber);
  command
      ->add_option("--wheel-sigma", arguments->model.wheel_sigma,
                   "The standard deviation of a wheel's speed in m/s, in place of the log's")
      ->check(CLI::PositiveNumber);
  command
      ->add_option("--offset-drift", arguments->model.offset_drift,
                   "How fast the range offset of each radio anchor may drift, in m/s")
      ->check(CLI::PositiveNumber)
      ->capture_default_str();
  command->add_option("--json", arguments->json, "Write the summary")->type_name("FILE");
  command->add_option("--report", arguments->report, "Write a page of charts that works offline")
      ->type_name("FILE.html");
}

}  // namespace ba_gpu::cli
