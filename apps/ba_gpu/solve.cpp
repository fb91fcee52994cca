#include "solve.h"

#include "checkpointing.h"
#include "driver/backends.h"
#include "driver/shards.h"
#include "io/bytes/output_file.h"
#include "io/models/formats.h"
#include "io/models/frame_file.h"
#include "io/models/metadata.h"
#include "io/report/solve_report.h"
#include "io/shards/dealt_problem.h"
#include "io/survey/results.h"
#include "launch.h"
#include "scenes/scoring.h"
#include "solve_summary.h"
#include "support/fingerprint.h"
#include "support/stopwatch.h"
#include "truth.h"

namespace ba_gpu::cli {
namespace {

/// The first flag that needs the whole model in one place; null if none does.
const char* flag_that_needs_all(const SolveArguments& arguments, Format input) {
  for (const auto& [is_given, flag] : {std::pair{!arguments.residuals.empty(), "--residuals"},
                                       {!arguments.report.empty(), "--report"},
                                       {!arguments.covariance.empty(), "--covariance"},
                                       {!arguments.truth.empty(), "--truth"},
                                       {arguments.drop_outliers, "--drop-outliers"},
                                       {!arguments.fixing.points.empty(), "--fix-points"},
                                       {arguments.format.value_or(input) != input, "another output format"}}) {
    if (is_given) return flag;
  }
  return nullptr;
}

/// From the size of a model's file or files, at about what one takes in a binary COLMAP model or a BAL file.
std::size_t guess_observations(const std::filesystem::path& input) {
  constexpr std::size_t kBytesOfOne = 50;
  std::error_code error;
  const auto bytes_of = [&](const std::filesystem::path& path) {
    const std::uintmax_t size = file_size(path, error);
    return error ? 0 : size;
  };
  std::size_t bytes = bytes_of(input);
  for (const char* name : {"images.bin", "points3D.bin", "images.txt", "points3D.txt"}) bytes += bytes_of(input / name);
  return bytes / kBytesOfOne;
}

/// One run of the command. With several ranks, either each reads and writes its shard, or else the first has the whole
/// model and the others only take part in the solve.
class SolveRun {
 public:
  SolveRun(SolveArguments& arguments, Ranks& ranks)
      : arguments_(arguments), options_(arguments.options), ranks_(ranks) {}

  int run() {
    catch_save_requests();
    options_.validate();
    if (arguments_.checkpoint == "-") throw InputError("--checkpoint needs a file, as each save replaces the last");
    if (options_.threads != 1) Launch::get().warn_if_bound_to_one_core();
    options_.threads = threads_of_a_rank(options_.threads, ranks_);
    if (!ranks_.agree_on(Fingerprint().add(arguments_.input, arguments_.output).value()))
      throw InputError("the ranks were given different files; to have each solve its own, set BA_GPU_ALONE=1");
    const std::future<void> cuda = start_cuda_early(options_, guess_observations(arguments_.input), ranks_);
    read();
    if (has_model()) prepare();
    options_.covariances =
        ranks_.any(!arguments_.covariance.empty() || (!arguments_.report.empty() && !model_.problem.priors.empty()));

    cuda.wait();
    catch_interrupts();
    short_tracks_ = std::make_unique<ShortTracks>(model_.problem, arguments_.fixing.min_track_length);
    if (has_model()) arguments_.fixing.hold_gauge(model_, holders());
    if (!write_shard_ && ranks_.are_several()) dealt_ = std::make_unique<DealtProblem>(model_.problem, ranks_);
    adjust(dealt_ ? dealt_->shard : model_.problem);
    print_warnings(summary_.warnings);
    return ranks_.sum(ranks_.is_first() ? write_the_rest() : 0);
  }

 private:
  [[nodiscard]] bool has_model() const { return write_shard_ || ranks_.is_first(); }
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
      if (ranks_.are_several()) say("note: for {}, rank 0 holds the whole model\n", obstacle);
    }
    const Problem& problem = model_.problem;
    sizes_ = {problem.images.size(), ranks_.sum(problem.points.size()), ranks_.sum(problem.observations.size())};
    if (sizes_.observations == 0) throw InputError(arguments_.input + ": there are no observations to adjust");
    read_seconds_ = watch.seconds();
  }

  void check_files() const {
    FilePlan files;
    files.reads_model("INPUT", arguments_.input).reads("--project_path", arguments_.project);
    files.reads_model("--truth", arguments_.truth);
    files.reads("--gps", arguments_.survey.gps).reads("--gcp", arguments_.survey.control);
    files.reads("--resume", arguments_.resume).writes_model("OUTPUT", arguments_.output, output_format());
    files.writes("--json", arguments_.json).writes("--residuals", arguments_.residuals);
    files.writes("--report", arguments_.report).writes("--covariance", arguments_.covariance);
    files.writes("--checkpoint", arguments_.checkpoint, "--resume").check();
  }

  [[nodiscard]] Format output_format() const { return arguments_.format.value_or(model_.format); }

  void prepare() {
    file_print_ = Checkpoints::measurements_print(model_);
    arguments_.fixing.apply(model_);
    before_ = std::make_unique<Snapshot>(model_.problem);
    survey_ = std::make_unique<AttachedSurvey>(model_, arguments_.survey);
    for (const std::string& note : survey_->notes) say("note: {}\n", note);
    options_.image_name = image_namer(model_);
    if (!ranks_.is_first()) return;
    check_files();
    if (!arguments_.truth.empty()) truth_ = read_truth(arguments_.truth, model_);
    // Without priors the result lies over the input, and so keeps its frame.
    frame_ = model_.problem.priors.empty() ? read_frame(model_root(arguments_.input)) : to_text(frame_json(*survey_));
  }

  /// Solves, and writes the model and the last checkpoint as soon as there is a result.
  void adjust(Problem& problem) {
    Checkpointing checkpointing(arguments_, problem, file_print_, ranks_, failures_);
    Watcher watcher;
    watcher.on_iteration = [&](const Iteration& it, const std::function<Problem()>& state) {
      if (!arguments_.quiet) print_iteration(it);
      const bool stops = ranks_.any(interrupted());
      checkpointing.after_iteration(state, stops);
      return !stops;
    };
    watcher.wants_stop = interrupted;
    watcher.before_covariances = [&](Summary summary) {
      Model model = model_;  // The solve still needs the original.
      if (ranks_.any(interrupted())) checkpointing.at_end(problem);
      restore(model, summary);
      if (has_model()) write_output(model, summary);
      checkpointing.at_end(problem);
    };
    summary_ = solve_with(problem, options_, usual_factory(options_), ranks_, watcher);
    // After a signal the state comes first. So it does with shards, as a failure to write those ends every rank.
    if (ranks_.any(interrupted() || write_shard_)) checkpointing.at_end(problem);
    restore(model_, summary_);
    if (has_model() && !options_.covariances) write_output(model_, summary_);
    checkpointing.at_end(problem);
  }

  /// Makes the model and the summary those of the input's own points and observations.
  void restore(Model& model, Summary& summary) {
    if (dealt_) dealt_->collect(model.problem, summary);
    short_tracks_->put_back(model.problem, summary);
    if (has_model()) survey_->detach(model, summary);
  }

  void write_output(const Model& model, const Summary& summary) {
    const std::string& output = arguments_.output;
    const Stopwatch watch;
    if (output.empty()) return;
    if (write_shard_) {
      for (const std::string& note : write_shard_(model, output)) say("note: {}: {}\n", output, note);
      is_written_ = true;
    } else if (!arguments_.drop_outliers) {
      is_written_ = failures_.attempt([&] { save_model(model, output, arguments_.format, options_.threads); });
    } else if (summary.inliers_are_reliable) {
      is_written_ = failures_.attempt([&] {
        const Model kept = keep_observations(model, summary.inliers);
        save_model(kept, output, arguments_.format, options_.threads);
        say("note: {}: {} observations and {} points are left out\n", output,
            sizes_.observations - kept.problem.observations.size(), sizes_.points - kept.problem.points.size());
      });
    } else {
      say("error: --drop-outliers is refused, as this fit cannot be trusted to tell outliers from good data. "
          "{} was not written; without the flag it will be\n",
          output);
    }
    if (is_written_ && ranks_.is_first()) failures_.attempt([&] { save_frame(output, frame_); });
    write_seconds_ = watch.seconds();
  }

  /// Returns the exit code.
  int write_the_rest() {
    const AttachedSurvey& survey = *survey_;
    const auto write = [&](const std::string& path, const auto& work) {
      if (!path.empty()) failures_.attempt(work);
    };
    const PoseError error = truth_ ? pose_error(model_.problem, *truth_) : PoseError();
    const std::string score =
        fmt::format("the positions miss by {:.4g} in its unit and the rotations by {:.4g} degrees, rms",
                    error.translation, error.rotation_degrees);
    write(arguments_.json, [&] {
      Json json = summary_json(arguments_.input, sizes_, summary_);
      json.update(survey_json(model_, survey, summary_));
      if (truth_) json["truth"] = {{"translation", error.translation}, {"rotation_deg", error.rotation_degrees}};
      json["read_seconds"] = read_seconds_;
      json["write_seconds"] = write_seconds_;
      json["ranks"] = ranks_.size();
      if (ranks_.are_several()) json["traffic"] = traffic_json(ranks_, summary_);
      save_json(arguments_.json, json);
    });
    write(arguments_.residuals, [&] { write_residuals(arguments_.residuals, model_, summary_, options_.threads); });
    const bool lacks_covariances = !arguments_.covariance.empty() && summary_.covariances.gauge.empty();
    if (!lacks_covariances)
      write(arguments_.covariance,
            [&] { write_covariances(arguments_.covariance, model_, survey, summary_, options_.threads); });
    write(arguments_.report, [&] {
      if (!survey.priors.empty() || !arguments_.resume.empty()) before_->lay_over(model_.problem);
      auto facts = survey_facts(survey, summary_);
      if (truth_) facts.emplace_back("truth", score);
      write_file(arguments_.report, solve_report(arguments_.input, *before_, model_.problem, summary_, facts,
                                                 survey_sections(model_, survey, summary_), options_.image_name));
    });
    print_summary(sizes_, summary_);
    if (ranks_.are_several()) fmt::print("ranks     {}\n", ranks_.size());
    print_survey(survey, summary_);
    if (truth_) fmt::print("truth     {}\n", score);
    const bool lacks_model = !arguments_.output.empty() && !is_written_;
    fmt::print("output    {}\n", is_written_   ? arguments_.output
                                 : lacks_model ? "none"
                                               : "none; give -o to keep the result");
    if (failures_.any()) return kBadInput;
    const bool has_ended_early =
        summary_.termination == Termination::failed || summary_.termination == Termination::cancelled;
    return lacks_model || lacks_covariances || has_ended_early ? kFailed : kSolved;
  }

  SolveArguments& arguments_;
  Options& options_;
  Ranks& ranks_;
  Model model_;
  decltype(Shard::write) write_shard_;  // Empty unless model_ is a shard.
  Sizes sizes_{};
  double read_seconds_ = 0, write_seconds_ = 0;
  std::uint64_t file_print_ = 0;
  std::string frame_;
  std::optional<Problem> truth_;
  std::unique_ptr<Snapshot> before_;
  std::unique_ptr<AttachedSurvey> survey_;
  std::unique_ptr<ShortTracks> short_tracks_;
  std::unique_ptr<DealtProblem> dealt_;  // Null unless the first of several ranks holds the whole model.
  Summary summary_;
  Failures failures_;
  bool is_written_ = false;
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
  add_truth_flag(command, arguments.truth);
  command.add_option("--json", arguments.json, "Write the summary and the trace")->type_name("FILE");
  command.add_option("--residuals", arguments.residuals, "Write each observation's residual, weight and inlier flag")
      ->type_name("FILE.csv");
  command.add_option("--report", arguments.report, "Write a page of charts that works offline")->type_name("FILE.html");
  auto* checkpoint = command
                         .add_option("--checkpoint", arguments.checkpoint,
                                     "Save the state now and then, on SIGTERM or SIGUSR1, and at the end")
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
