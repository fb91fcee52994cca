#include "solve.h"

#include "driver/backends.h"
#include "driver/shards.h"
#include "io/bytes/output_file.h"
#include "io/models/formats.h"
#include "io/models/metadata.h"
#include "io/report/solve_report.h"
#include "io/shards/checkpoint.h"
#include "io/shards/dealt_problem.h"
#include "io/survey/results.h"
#include "launch.h"
#include "solve_summary.h"
#include "support/fingerprint.h"
#include "support/stopwatch.h"

namespace ba_gpu::cli {
namespace {

void check_output(const std::filesystem::path& output, Format format) {
  if (format != Format::colmap_binary && format != Format::colmap_text) return check_writable({output});
  if (output.empty()) return;
  make_colmap_folder(output);
  check_writable({output / "cameras.bin"});
}

/// The first flag that needs the whole model in one place; null if none does.
const char* flag_that_needs_all(const SolveArguments& arguments, Format input) {
  for (const auto& [is_given, flag] : {std::pair{!arguments.residuals.empty(), "--residuals"},
                                       {!arguments.report.empty(), "--report"},
                                       {!arguments.covariance.empty(), "--covariance"},
                                       {arguments.drop_outliers, "--drop-outliers"},
                                       {!arguments.fixing.points.empty(), "--fix-points"},
                                       {arguments.format.value_or(input) != input, "another output format"}}) {
    if (is_given) return flag;
  }
  return nullptr;
}

/// One run of the command. With several ranks, either each reads and writes its shard, or else the first has the whole
/// model and the others only take part in the solve.
class SolveRun {
 public:
  SolveRun(SolveArguments& arguments, Ranks& ranks)
      : arguments_(arguments), options_(arguments.options), ranks_(ranks) {}

  int run() {
    options_.validate();
    options_.threads = threads_of_a_rank(options_.threads, ranks_);
    if (!ranks_.agree_on(Fingerprint().add(arguments_.input, arguments_.output).value()))
      throw InputError("the ranks were given different files; to have each solve its own, set BA_GPU_ALONE=1");
    read();
    const bool has_model = write_shard_ || ranks_.is_first();
    if (has_model) prepare();
    options_.covariances =
        ranks_.any(!arguments_.covariance.empty() || (!arguments_.report.empty() && !model_.problem.priors.empty()));

    catch_interrupts();
    ShortTracks short_tracks(model_.problem, arguments_.fixing.min_track_length);
    if (has_model) arguments_.fixing.hold_gauge(model_, holders());
    if (write_shard_ || !ranks_.are_several()) {
      adjust(model_.problem);
    } else {
      DealtProblem dealt(model_.problem, ranks_);
      adjust(dealt.shard);
      dealt.collect(model_.problem, summary_);
    }
    short_tracks.put_back(model_.problem, summary_);
    if (has_model) survey_->detach(model_, summary_);
    print_warnings(summary_.warnings);
    return ranks_.any(has_model && !write()) ? kFailed : kSolved;
  }

 private:
  /// Those that have a part of model_.
  Ranks& holders() { return write_shard_ ? ranks_ : Ranks::alone(); }

  void read() {
    const Stopwatch watch;
    const std::optional<Format> format =
        ranks_.are_several() ? shardable_format(arguments_.input, ranks_) : std::nullopt;
    const char* obstacle = format ? flag_that_needs_all(arguments_, *format) : "this input";
    if (format && obstacle == nullptr) {
      Shard shard = read_shard(arguments_.input, *format, ranks_, options_.threads);
      model_ = std::move(shard.model);
      write_shard_ = std::move(shard.write);
    } else if (ranks_.is_first()) {
      model_ = load_model(arguments_.input, options_.threads);
      if (ranks_.are_several()) fmt::print(stderr, "note: for {}, rank 0 holds the whole model\n", obstacle);
    }
    const Problem& problem = model_.problem;
    sizes_ = {problem.images.size(), ranks_.sum(problem.points.size()), ranks_.sum(problem.observations.size())};
    if (sizes_.observations == 0) throw InputError(arguments_.input + ": there are no observations to adjust");
    read_seconds_ = watch.seconds();
  }

  void prepare() {
    arguments_.fixing.apply(model_);
    before_ = std::make_unique<Snapshot>(model_.problem);
    survey_ = std::make_unique<AttachedSurvey>(model_, arguments_.survey);
    for (const std::string& note : survey_->notes) fmt::print(stderr, "note: {}\n", note);
    options_.image_name = image_namer(model_);
    if (!ranks_.is_first()) return;
    check_output(arguments_.output, arguments_.format.value_or(model_.format));
    check_writable(
        {arguments_.json, arguments_.residuals, arguments_.report, arguments_.covariance, arguments_.checkpoint});
  }

  void adjust(Problem& problem) {
    const bool saves = !arguments_.checkpoint.empty();
    const auto checkpoints =
        saves || !arguments_.resume.empty() ? std::make_unique<Checkpoints>(problem, ranks_) : nullptr;
    if (!arguments_.resume.empty()) checkpoints->load(arguments_.resume, problem);
    Stopwatch since_save;
    const auto watcher = [&](const Iteration& it, const std::function<Problem()>& state) {
      if (!arguments_.quiet) print_iteration(it);
      const bool stops = ranks_.any(interrupted());
      if (saves && ranks_.any(stops || since_save.seconds() >= arguments_.checkpoint_seconds)) {
        checkpoints->save(arguments_.checkpoint, state());
        since_save = {};
      }
      return !stops;
    };
    summary_ = solve_with(problem, options_, usual_factory(options_), ranks_, watcher);
    if (saves && summary_.termination != Termination::cancelled) checkpoints->save(arguments_.checkpoint, problem);
  }

  /// False if it is refused.
  bool write_output() {
    const std::string& output = arguments_.output;
    if (output.empty()) return true;
    if (write_shard_) {
      for (const std::string& note : write_shard_(model_, output)) fmt::print(stderr, "note: {}: {}\n", output, note);
    } else if (!arguments_.drop_outliers) {
      save_model(model_, output, arguments_.format, options_.threads);
    } else if (summary_.inliers_are_reliable) {
      const Model kept = keep_observations(model_, summary_.inliers);
      save_model(kept, output, arguments_.format, options_.threads);
      fmt::print(stderr, "note: {}: {} observations and {} points are left out\n", output,
                 sizes_.observations - kept.problem.observations.size(), sizes_.points - kept.problem.points.size());
    } else {
      fmt::print(stderr,
                 "error: --drop-outliers is refused, as this fit cannot be trusted to tell outliers from good data. "
                 "{} was not written; without the flag it will be\n",
                 output);
      return false;
    }
    if (ranks_.is_first() && !survey_->priors.empty())
      save_json(frame_path(output, arguments_.format.value_or(model_.format)), frame_json(*survey_));
    return true;
  }

  /// Returns whether all went well.
  bool write() {
    const Stopwatch watch;
    const bool is_written = write_output();
    if (!ranks_.is_first()) return true;
    const AttachedSurvey& survey = *survey_;
    Json json = summary_json(arguments_.input, sizes_, summary_);
    json.update(survey_json(model_, survey, summary_));
    json["read_seconds"] = read_seconds_;
    json["write_seconds"] = watch.seconds();
    json["ranks"] = ranks_.size();
    if (ranks_.are_several()) json["traffic"] = traffic_json(ranks_, summary_);
    save_json(arguments_.json, json);
    if (!arguments_.residuals.empty()) write_residuals(arguments_.residuals, model_, summary_, options_.threads);
    const bool lacks_covariances = !arguments_.covariance.empty() && summary_.covariances.gauge.empty();
    if (!arguments_.covariance.empty() && !lacks_covariances)
      write_covariances(arguments_.covariance, model_, survey, summary_, options_.threads);
    if (!arguments_.report.empty()) {
      if (!survey.priors.empty() || !arguments_.resume.empty()) before_->lay_over(model_.problem);
      write_file(arguments_.report,
                 solve_report(arguments_.input, *before_, model_.problem, summary_, survey_facts(survey, summary_),
                              survey_sections(model_, survey, summary_)));
    }
    print_summary(sizes_, summary_);
    if (ranks_.are_several()) fmt::print("ranks     {}\n", ranks_.size());
    print_survey(survey, summary_);
    fmt::print("output    {}\n", !is_written                 ? "none"
                                 : arguments_.output.empty() ? "none; give -o to keep the result"
                                                             : arguments_.output);
    return is_written && !lacks_covariances && summary_.termination != Termination::failed &&
           summary_.termination != Termination::cancelled;
  }

  SolveArguments& arguments_;
  Options& options_;
  Ranks& ranks_;
  Model model_;
  decltype(Shard::write) write_shard_;  // Empty unless model_ is a shard.
  Sizes sizes_{};
  double read_seconds_ = 0;
  std::unique_ptr<Snapshot> before_;
  std::unique_ptr<AttachedSurvey> survey_;
  Summary summary_;
};

}  // namespace

int run_solve(SolveArguments& arguments) {
  Ranks& ranks = Launch::get().ranks();
  int status = kFailed;
  ranks.together([&] { status = SolveRun(arguments, ranks).run(); });
  return status;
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
  auto* checkpoint =
      command
          .add_option("--checkpoint", arguments.checkpoint, "Save the state now and then, on SIGTERM and at the end")
          ->type_name("FILE");
  command.add_option("--checkpoint-every", arguments.checkpoint_seconds, "Seconds between saves")
      ->type_name("SECONDS")
      ->capture_default_str()
      ->check(CLI::NonNegativeNumber)
      ->needs(checkpoint);
  command.add_option("--resume", arguments.resume, "Go on from a checkpoint of the same INPUT")->type_name("FILE");
  command.add_flag("-q,--quiet", arguments.quiet, "Do not print the table of iterations");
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
