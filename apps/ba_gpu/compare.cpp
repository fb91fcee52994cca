#include <fmt/format.h>

#include <sstream>

#include "ba_gpu/solve.h"
#include "comparison.h"
#include "fixing.h"
#include "io/bytes/output_file.h"
#include "io/report/solve_report.h"
#include "scenes/scoring.h"
#include "truth.h"

namespace ba_gpu::cli {
namespace {

struct CompareArguments {
  std::string input, truth, experiment, csv, report;
  std::vector<std::string> kernels, scenes = scene_kinds(), lenses;
  int seeds = 3;
  SceneOptions scene;
  std::vector<double> noises{scene.noise_px}, outlier_shares{scene.outlier_share}, start_errors;
  Options options;
  Fixing fixing;
};

/// A comma parts two kernels, unless an option of the first follows it.
std::vector<std::string> split_kernels(const std::vector<std::string>& words) {
  std::vector<std::string> kernels;
  for (const std::string& word : words) {
    std::istringstream items(word);
    for (std::string item; std::getline(items, item, ',');) {
      const bool is_option = item.find('=') < item.find(':') && !kernels.empty();
      if (is_option) kernels.back() += "," + item;
      if (!is_option && !item.empty()) kernels.push_back(item);
    }
  }
  return kernels;
}

Group own_problem(const CompareArguments& arguments) {
  Model model = read_model(arguments.input);
  arguments.fixing.apply(model);
  std::optional<Problem> truth;
  if (!arguments.truth.empty()) truth = read_truth(arguments.truth, model);
  Trial trial{std::move(model.problem), std::move(truth)};
  if (!trial.truth) trial.withheld = withhold_observations(trial.start, 0);
  return {std::filesystem::path(arguments.input).filename(), {[trial] { return trial; }}};
}

/// A group for each combination of the lists. Its name has the values that differ between groups.
std::vector<Group> generated_scenes(const CompareArguments& arguments) {
  std::vector<std::pair<std::string, SceneOptions>> settings{{"", arguments.scene}};
  const auto vary = [&](const auto& values, bool always_named, const auto& set) {
    for (const auto& [name, before] : std::exchange(settings, {})) {
      for (const auto& value : values) {
        SceneOptions scene = before;
        const std::string words = set(scene, value);
        const bool is_named = values.size() > 1 || always_named;
        settings.emplace_back(is_named ? fmt::format("{}{}{}", name, name.empty() ? "" : ", ", words) : name, scene);
      }
    }
  };
  const bool is_basin = arguments.experiment == "basin";  // Its rows pool the kinds of scene.
  if (!is_basin)
    vary(arguments.scenes, true, [](SceneOptions& scene, const std::string& kind) { return scene.kind = kind; });
  vary(arguments.noises, false,
       [](SceneOptions& scene, double px) { return fmt::format("{} px", scene.noise_px = px); });
  vary(arguments.outlier_shares, false, [](SceneOptions& scene, double share) {
    return fmt::format("{:g}% outliers", 100 * (scene.outlier_share = share));
  });
  const std::vector<double> usual =
      is_basin ? std::vector{0.1, 0.5, 1.0, 2.0, 5.0} : std::vector{arguments.scene.start_error};
  vary(arguments.start_errors.empty() ? usual : arguments.start_errors, is_basin,
       [](SceneOptions& scene, double metres) { return fmt::format("{} m", scene.start_error = metres); });
  if (!arguments.lenses.empty()) {
    vary(arguments.lenses, false, [](SceneOptions& scene, const std::string& lens) {
      scene.shared_lens = true;
      scene.focal_error = lens == "known" ? 0 : scene.focal_error == 0 ? 0.1 : scene.focal_error;
      return "lens " + lens;
    });
  }

  std::vector<Group> groups;
  for (auto& [name, scene] : settings) {
    groups.push_back({name});
    for (const std::string& kind : is_basin ? arguments.scenes : std::vector{scene.kind}) {
      scene.kind = kind;
      groups.back().add_scenes(scene, 0, arguments.seeds, arguments.options);
    }
  }
  return groups;
}

std::string example_charts(const Trial& trial, Options options, const std::string& kernel) {
  options.kernel = kernel;
  Problem problem = trial.start;
  const Summary summary = solve(problem, options);
  return html_heading("The first run of " + kernel) + solve_charts(Snapshot(trial.start), problem, summary, {});
}

int run_compare(CompareArguments& arguments) {
  std::vector<std::string> kernels = split_kernels(arguments.kernels);
  if (kernels.empty() && arguments.experiment == "tau")
    kernels = {"adaptive:tau=10", "adaptive:tau=20", "adaptive:tau=50", "adaptive:tau=100"};
  if (kernels.empty()) kernels = {"l2", "huber", "cauchy", "geman-mcclure", "adaptive", "self-tuning", "auto"};
  for (const std::string& kernel : kernels) {
    arguments.options.kernel = kernel;
    arguments.options.validate();
  }
  FilePlan()
      .reads_model("INPUT", arguments.input)
      .reads_model("--truth", arguments.truth)
      .writes("--csv", arguments.csv)
      .writes("--report", arguments.report)
      .check();

  const bool is_own = !arguments.input.empty();
  const std::vector<Group> groups = is_own ? std::vector{own_problem(arguments)} : generated_scenes(arguments);
  const Comparison comparison(groups, kernels, arguments.options, is_own ? "truth's unit" : "m");
  fmt::print("{}\n{}", comparison.table().text(), comparison.legend());
  if (!arguments.csv.empty()) write_file(arguments.csv, comparison.csv());
  if (arguments.report.empty()) return kSolved;
  const std::string body = comparison.charts() + comparison.table().html() + html_note(comparison.legend()) +
                           example_charts(groups[0].trials[0](), arguments.options, kernels.back());
  write_file(arguments.report, html_page("ba_gpu compare",
                                         {{"runs", std::to_string(comparison.runs())},
                                          {"runs in each row", std::to_string(groups[0].trials.size())}},
                                         body));
  return kSolved;
}

}  // namespace

void add_compare(CLI::App& app, int& status) {
  const auto [command, arguments] =
      add_command(app, status, "compare", "Compare kernels on generated scenes or on a problem of yours", run_compare);
  CLI::Option* input = command->add_option("INPUT", arguments->input,
                                           "Your problem; without --truth it is judged on withheld observations");
  add_truth_flag(*command, arguments->truth)->needs(input);
  command->add_option("--kernel,--kernels", arguments->kernels, "The kernels to run")->type_name("SPEC");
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
  for (const auto& [flag, values] : {std::pair{"--noise", &arguments->noises},
                                     {"--outliers", &arguments->outlier_shares},
                                     {"--start-error", &arguments->start_errors}}) {
    CLI::Option* single = command->get_option(flag);
    const std::string help = single->get_description() + "; or a list", usual = single->get_default_str();
    command->remove_option(single);
    command->add_option(flag, *values, help)->delimiter(',')->default_str(usual);
  }
  command
      ->add_option("--lens", arguments->lenses,
                   "One lens for all images, which is known and held, or unknown and refined; or both")
      ->delimiter(',')
      ->check(one_of({"known", "unknown"}))
      ->excludes(input);
  add_solver_flags(*command, arguments->options);
  arguments->fixing.add_flags(*command);
  for (const char* flag : {"--fix", "--free", "--fix-images", "--fix-lenses", "--fix-points"})
    command->get_option(flag)->needs(input);
  command->add_option("--csv", arguments->csv, "Write the table")->type_name("FILE.csv");
  command->add_option("--report", arguments->report, "Write a page of charts that works offline")
      ->type_name("FILE.html");
}

}  // namespace ba_gpu::cli
