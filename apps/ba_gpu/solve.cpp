#include "solve.h"

#include "ba_gpu/solve.h"
#include "io/metadata.h"
#include "io/output_file.h"
#include "io/report/kernel_charts.h"
#include "io/report/solve_report.h"
#include "io/survey/results.h"
#include "support/stopwatch.h"

namespace ba_gpu::cli {
namespace {

void print_iteration(const Iteration& it) {
  if (it.index == 0) fmt::print(stderr, "iter           cost   damping  linear   seconds  kernel\n");
  std::string tuned;
  for (const char* name : {"sigma", "alpha", "phi"}) {
    if (it.kernel.contains(name)) tuned += fmt::format("{} {:.3g}  ", name, it.kernel.at(name));
  }
  fmt::print(stderr, "{:4} {:14.8g} {:9.1e} {:>7} {:9.4f}  {}{}\n", it.index, it.cost, it.damping,
             it.index == 0       ? ""
             : it.pcg_steps == 0 ? "direct"
                                 : fmt::format("pcg {}", it.pcg_steps),
             it.seconds, tuned, it.accepted ? "" : "rejected");
}

void print_summary(const Problem& problem, const Summary& summary) {
  fmt::print("problem   {} images, {} points, {} observations\n", problem.images.size(), problem.points.size(),
             problem.observations.size());
  fmt::print("backend   {} ({})\n", summary.backend, summary.backend_detail);
  fmt::print("result    {} after {} iterations in {:.3g} s: {}\n", to_string(summary.termination),
             summary.iterations.size() - 1, summary.seconds, summary.message);
  fmt::print("cost      {:.10g} -> {:.10g}\n", summary.initial_cost, summary.final_cost);
  fmt::print("rms error {:.4g} px -> {:.4g} px over all observations; {:.4g} px over the inliers\n",
             summary.initial_rms_px, summary.final_rms_px, summary.inlier_rms_px);
  fmt::print("kernel    {}; {:.1f}% outliers\n", describe(summary.kernel, "px"), 100 * summary.outlier_share);
  for (const auto& [family, evidence] : summary.kernel.evidence())
    fmt::print("evidence  {:<18} {:.1f}\n", family, evidence);
  const auto note = [](std::size_t count, const char* what) {
    if (count > 0) fmt::print("note      {} {}\n", count, what);
  };
  note(summary.observations_behind_camera, "observations are of points behind their camera");
  note(summary.undetermined_points, "points are seen once or without parallax, so their depth is not determined");
  note(summary.unobserved_points, "points have no observations and were left as they were");
  note(summary.unobserved_images, "images have no observations and were left as they were");
}

Json summary_json(const std::string& input, const Problem& problem, const Summary& summary) {
  Json kernel = to_json(summary.kernel), trace = Json::array();
  kernel["outlier_share"] = summary.outlier_share;
  for (const Iteration& it : summary.iterations) {
    if (it.accepted)
      trace.push_back(
          {{"seconds", it.seconds}, {"cost", it.cost}, {"iteration", it.index}, {"pcg_steps", it.pcg_steps}});
  }
  return {{"input", input},
          {"version", version()},
          {"backend", summary.backend},
          {"backend_detail", summary.backend_detail},
          {"termination", to_string(summary.termination)},
          {"message", summary.message},
          {"images", problem.images.size()},
          {"points", problem.points.size()},
          {"observations", problem.observations.size()},
          {"iterations", summary.iterations.size() - 1},
          {"seconds", summary.seconds},
          {"phase_seconds", summary.phase_seconds},
          {"initial_cost", summary.initial_cost},
          {"final_cost", summary.final_cost},
          {"initial_rms_px", summary.initial_rms_px},
          {"final_rms_px", summary.final_rms_px},
          {"inlier_rms_px", summary.inlier_rms_px},
          {"observations_behind_camera", summary.observations_behind_camera},
          {"undetermined_points", summary.undetermined_points},
          {"unobserved_points", summary.unobserved_points},
          {"unobserved_images", summary.unobserved_images},
          {"warnings", summary.warnings},
          {"inliers_are_reliable", summary.inliers_are_reliable},
          {"kernel", kernel},
          {"trace", trace}};
}

void check_output(const std::filesystem::path& output, Format format) {
  if (format != Format::colmap_binary && format != Format::colmap_text) return check_writable({output});
  std::error_code error;
  if (!output.empty()) create_directories(output, error);
  if (error) throw InputError(fmt::format("{}: cannot make the folder: {}", output.string(), error.message()));
  if (!output.empty()) check_writable({output / "cameras.bin"});
}

}  // namespace

int run_solve(SolveArguments& arguments) {
  Options& options = arguments.options;
  options.validate();
  const Stopwatch reading;
  Model model = load_model(arguments.input, options.threads);
  const double read_seconds = reading.seconds();
  if (model.problem.observations.empty()) throw InputError(arguments.input + ": there are no observations to adjust");
  arguments.fixing.apply(model);
  Snapshot before(model.problem);
  AttachedSurvey survey(model, arguments.survey);
  for (const std::string& note : survey.notes) fmt::print(stderr, "note: {}\n", note);
  const Format format = arguments.format.value_or(model.format);
  check_output(arguments.output, format);
  check_writable({arguments.json, arguments.residuals, arguments.report, arguments.covariance});
  options.covariances = !arguments.covariance.empty() || (!arguments.report.empty() && !model.problem.priors.empty());

  catch_interrupts();
  options.progress = [&](const Iteration& it) {
    if (!arguments.quiet) print_iteration(it);
    return !interrupted();
  };
  options.image_name = image_namer(model);
  ShortTracks short_tracks(model.problem, arguments.fixing.min_track_length);
  arguments.fixing.hold_gauge(model);
  Summary summary = solve(model.problem, options);
  short_tracks.put_back(model.problem, summary);
  survey.detach(model, summary);
  print_warnings(summary.warnings);

  const Stopwatch writing;
  const bool drops = !arguments.output.empty() && arguments.drop_outliers,
             refuses = drops && !summary.inliers_are_reliable;
  if (refuses) {
    fmt::print(stderr,
               "error: --drop-outliers is refused, as this fit cannot be trusted to tell outliers from good data. "
               "{} was not written; without the flag it will be\n",
               arguments.output);
  } else if (drops) {
    const Model kept = keep_observations(model, summary.inliers);
    save_model(kept, arguments.output, arguments.format, options.threads);
    fmt::print(stderr, "note: {}: {} observations and {} points are left out\n", arguments.output,
               model.problem.observations.size() - kept.problem.observations.size(),
               model.problem.points.size() - kept.problem.points.size());
  } else if (!arguments.output.empty()) {
    save_model(model, arguments.output, arguments.format, options.threads);
  }
  if (!arguments.output.empty() && !refuses && !survey.priors.empty())
    save_json(frame_path(arguments.output, format), frame_json(survey));
  Json json = summary_json(arguments.input, model.problem, summary);
  json.update(survey_json(model, survey, summary));
  json["read_seconds"] = read_seconds;
  json["write_seconds"] = writing.seconds();
  save_json(arguments.json, json);
  if (!arguments.residuals.empty()) write_residuals(arguments.residuals, model, summary, options.threads);
  const bool lacks_covariances = !arguments.covariance.empty() && summary.covariances.gauge.empty();
  if (!arguments.covariance.empty() && !lacks_covariances)
    write_covariances(arguments.covariance, model, survey, summary, options.threads);
  if (!arguments.report.empty()) {
    if (!survey.priors.empty()) before.lay_over(model.problem);
    write_file(arguments.report, solve_report(arguments.input, before, model.problem, summary,
                                              survey_facts(survey, summary), survey_sections(model, survey, summary)));
  }
  print_summary(model.problem, summary);
  print_survey(survey, summary);
  fmt::print("output    {}\n", refuses                    ? "none"
                               : arguments.output.empty() ? "none; give -o to keep the result"
                                                          : arguments.output);
  return refuses || lacks_covariances || summary.termination == Termination::failed ||
                 summary.termination == Termination::cancelled
             ? kFailed
             : kSolved;
}

void add_solve_flags(CLI::App& command, SolveArguments& arguments) {
  add_kernel_flag(command, arguments.options.kernel);
  add_solver_flags(command, arguments.options);
  arguments.fixing.add_flags(command);
  add_survey_flags(command, arguments.survey, arguments.options, arguments.covariance);
  add_format_flag(command, "--output-format", arguments.format, "Write this format in place of the input's");
  command.add_flag("--drop-outliers", arguments.drop_outliers,
                   "Write the model without its outliers, and points left with under two views");
  command.add_option("--json", arguments.json, "Write the summary and the trace")->type_name("FILE");
  command.add_option("--residuals", arguments.residuals, "Write each observation's residual, weight and inlier flag")
      ->type_name("FILE.csv");
  command.add_option("--report", arguments.report, "Write a page of charts that works offline")->type_name("FILE.html");
  command.add_flag("-q,--quiet", arguments.quiet, "No iteration table");
}

void add_solve(CLI::App& app, int& status) {
  const auto [command, arguments] =
      add_command(app, status, "solve", "Refine the cameras and points of a reconstruction", run_solve);
  command->add_option("INPUT", arguments->input, "A COLMAP folder, or a BAL, Bundler or NVM file (plain, .gz or .bz2)")
      ->required();
  command->add_option("-o,--output", arguments->output, "Where the result goes; it may be INPUT")->type_name("OUTPUT");
  add_solve_flags(*command, *arguments);
}

}  // namespace ba_gpu::cli
