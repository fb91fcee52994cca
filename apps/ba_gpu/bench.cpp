#include <fmt/format.h>

#include "ba_gpu/solve.h"
#include "commands.h"
#include "io/report/table.h"

namespace ba_gpu::cli {
namespace {

constexpr double kAgreement = 1e-3;
constexpr std::array<const char*, 6> kPhases{"layout", "tune", "linearise", "solve", "step", "finish"};

struct BenchArguments {
  std::vector<std::string> files;
  std::string json;
  int repeats = 3;
  Options options;
};

/// The run of median time.
Summary time_solve(const Problem& start, const Options& options, int repeats) {
  std::vector<Summary> runs;
  for (int k = 0; k < repeats; ++k) {
    Problem problem = start;
    runs.push_back(solve(problem, options));
  }
  std::sort(runs.begin(), runs.end(), [](const Summary& a, const Summary& b) { return a.seconds < b.seconds; });
  return runs[runs.size() / 2];
}

double seconds_to(const Summary& summary, double cost) {
  for (const Iteration& it : summary.iterations) {
    if (it.cost <= cost) return it.seconds;
  }
  return NAN;
}

int run_bench(BenchArguments& arguments) {
  arguments.options.validate();
  check_writable({arguments.json});
  Table table{{{"file", "backend", "cost", "iterations", "to 1% (ms)", "to 0.1% (ms)", "all (ms)"}}};
  table.rows[0].insert(table.rows[0].end(), kPhases.begin(), kPhases.end());
  Json json = Json::array();
  bool all_agree = true;
  for (const std::string& file : arguments.files) {
    const Problem problem = read_model(file).problem;
    Json entry{{"file", file}, {"observations", problem.observations.size()}};
    Options options = arguments.options;
    options.backend = Device::cpu;
    std::vector<Summary> runs{time_solve(problem, options, arguments.repeats)};
    try {
      options.backend = Device::cuda;
      runs.push_back(time_solve(problem, options, arguments.repeats));
    } catch (const BackendError& error) {
      fmt::print("{}: no GPU was timed: {}\n", file, error.what());
      entry["cuda_unavailable"] = error.what();
    }

    const auto [best, worst] = std::minmax(runs.front().final_cost, runs.back().final_cost);
    if (runs.size() > 1) {
      const bool agree = worst <= best * (1 + kAgreement) + 1e-12;
      all_agree = all_agree && agree;
      entry["agree"] = agree;
      fmt::print("{}: the back ends {}: their costs differ by {:.2g}%\n", file, agree ? "agree" : "DISAGREE",
                 100 * (worst / best - 1));
    }
    for (Summary& run : runs) {
      const double rough = seconds_to(run, 1.01 * best), close = seconds_to(run, 1.001 * best);
      auto& row = table.rows.emplace_back(
          std::vector<std::string>{std::filesystem::path(file).filename(), run.backend, figure(run.final_cost, 8),
                                   std::to_string(run.iterations.size() - 1), figure(1e3 * rough), figure(1e3 * close),
                                   figure(1e3 * run.seconds)});
      for (const char* phase : kPhases) row.push_back(figure(1e3 * run.phase_seconds[phase]));
      entry["backends"].push_back({{"backend", run.backend},
                                   {"detail", run.backend_detail},
                                   {"cost", run.final_cost},
                                   {"iterations", run.iterations.size() - 1},
                                   {"seconds", run.seconds},
                                   {"seconds_to_1_percent", rough},
                                   {"seconds_to_0.1_percent", close},
                                   {"phase_seconds", run.phase_seconds}});
    }
    json.push_back(entry);
  }
  fmt::print("{}", table.text());
  save_json(arguments.json, json);
  return all_agree ? kSolved : kFailed;
}

}  // namespace

void add_bench(CLI::App& app, int& status) {
  const auto [command, arguments] = add_command(
      app, status, "bench", "Time each back end by phase and to equal cost, and check that they agree", run_bench);
  arguments->options.kernel = "l2";
  command->add_option("FILE", arguments->files, "Problems in any format that solve reads")->required();
  command->add_option("--repeats", arguments->repeats, "The run of median time is shown")
      ->check(CLI::Range(1, 1000))
      ->capture_default_str();
  command->add_option("--json", arguments->json, "Write the results")->type_name("FILE");
  add_kernel_flag(*command, arguments->options.kernel);
  add_solver_flags(*command, arguments->options);
  command->remove_option(command->get_option("--backend"));
}

}  // namespace ba_gpu::cli
