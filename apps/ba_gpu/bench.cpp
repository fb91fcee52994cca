#include <fmt/format.h>
#include <fmt/ranges.h>

#include <fstream>

#include "ba_gpu/solve.h"
#include "commands.h"
#include "cpu/cpu_backend.h"
#include "driver/backend_check.h"
#include "io/bytes/output_file.h"
#include "io/report/bench_report.h"

namespace ba_gpu::cli {
namespace {

constexpr double kAgreement = 1e-3;
constexpr std::array<const char*, 6> kPhases{"layout", "tune", "linearise", "solve", "step", "finish"};

struct BenchArguments {
  std::vector<std::string> files;
  std::vector<std::size_t> sizes{100'000, 500'000, 2'000'000};
  std::string json, report;
  int repeats = 3;
  Options options;
};

std::string processor_name() {
  std::ifstream file("/proc/cpuinfo");
  for (std::string line; std::getline(file, line);) {
    if (line.starts_with("model name") && line.find(": ") != std::string::npos) return line.substr(line.find(": ") + 2);
  }
  return "an unnamed processor";
}

/// An aerial block of about this many observations, 800 to an image.
Problem generated(std::size_t observations) {
  SceneOptions scene{"uav", 1, std::max<std::size_t>(observations / 800, 4),
                     std::max<std::size_t>(observations * 10 / 33, 50), 6};
  scene.outlier_share = 0;
  return make_scene(scene).start;
}

/// The run of median time.
Summary time_solve(const Problem& start, const Options& options, int repeats, const BackendFactory& factory = {}) {
  std::vector<Summary> runs;
  for (int k = 0; k < repeats; ++k) {
    Problem problem = start;
    runs.push_back(solve_with(problem, options, factory ? factory : usual_factory(options)));
    if (runs.back().termination == Termination::failed) throw BackendError(runs.back().message);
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

class Bench {
 public:
  explicit Bench(const BenchArguments& arguments) : arguments_(arguments) {
    table_.rows[0].insert(table_.rows[0].end(), kPhases.begin(), kPhases.end());
    const std::string cpu = warm_up(Device::cpu).backend_detail;
    machine_["cpu"] = processor_name();
    fmt::print("cpu       {}; {}\n", processor_name(), cpu.substr(0, cpu.find(';')));
    on_gpu(machine_, "the start", [&] {
      const double cold = warm_up(Device::cuda).seconds;
      const Summary warm = warm_up(Device::cuda);
      const std::string card = warm.backend_detail.substr(0, warm.backend_detail.find(';'));
      machine_["gpu"] = card;
      machine_["gpu_startup_seconds"] = std::max(cold - warm.seconds, 0.0);
      fmt::print("gpu       {}\nstart-up  {:.0f} ms, once in a process; it is in none of the times below\n", card,
                 1e3 * std::max(cold - warm.seconds, 0.0));
    });
  }

  void run(const std::string& name, const Problem& problem) {
    Json entry{{"file", name}, {"observations", problem.observations.size()}};
    entry.update(machine_);
    std::vector<Summary> runs{time_solve(problem, on(Device::cpu), arguments_.repeats)};
    if (machine_.contains("gpu")) {
      on_gpu(entry, name, [&] {
        check_phases(name, problem, entry);  // This loads the kernels that the problem needs, too.
        runs.push_back(time_solve(problem, on(Device::cuda), arguments_.repeats));
      });
    }
    const auto [best, worst] = std::minmax(runs.front().final_cost, runs.back().final_cost);
    if (runs.size() > 1) {
      const bool agree = worst <= best * (1 + kAgreement) + 1e-12;
      failed_ |= !agree;
      entry["agree"] = agree;
      fmt::print("{}: the back ends {}: their costs differ by {:.2g}%\n", name, agree ? "agree" : "DISAGREE",
                 100 * (worst / best - 1));
    }
    for (Summary& one : runs) add_row(name, one, best, entry);
    json_.push_back(entry);
    if (!arguments_.report.empty()) keep_for_report(name, problem, runs);
  }

  int finish() {
    fmt::print("{}", table_.text());
    save_json(arguments_.json, json_);
    if (!arguments_.report.empty()) write_report();
    return failed_ ? kFailed : kSolved;
  }

 private:
  /// Without a GPU, the CPU's other SIMD paths are timed in its place.
  void keep_for_report(const std::string& name, const Problem& problem, const std::vector<Summary>& runs) {
    const std::vector<InstructionSet> sets = supported_instruction_sets();
    benched_.push_back({std::filesystem::path(name).filename(), problem.observations.size(), {}});
    auto& kept = benched_.back().runs;
    kept.emplace_back(fmt::format("cpu, {}", sets[0].name), runs[0]);
    if (runs.size() > 1) kept.emplace_back("cuda", runs[1]);
    for (std::size_t k = 1; k < sets.size() && !machine_.contains("gpu"); ++k) {
      const BackendFactory factory = [&](const Setup& setup, Precision precision, ThreadPool& pool) {
        return ChosenBackend{make_cpu_backend(setup, precision, pool, sets[k]), "cpu", sets[k].name};
      };
      kept.emplace_back(fmt::format("cpu, {}", sets[k].name),
                        time_solve(problem, on(Device::cpu), arguments_.repeats, factory));
    }
  }

  void write_report() const {
    const std::string why = machine_.value("cuda_unavailable", machine_.value("cuda_failure", ""));
    const std::string note =
        why.empty() ? "The GPU's start-up is in none of these times."
                    : "No GPU was timed: " + why + ". The charts show the CPU's SIMD paths that this build has.";
    write_file(arguments_.report, bench_report(benched_, {kPhases.begin(), kPhases.end()},
                                               {{"cpu", processor_name()},
                                                {"gpu", machine_.value("gpu", "none")},
                                                {"kernel", arguments_.options.kernel}},
                                               note, table_));
  }

  [[nodiscard]] Options on(Device device) const {
    Options options = arguments_.options;
    options.backend = device;
    return options;
  }

  [[nodiscard]] Summary warm_up(Device device) const {
    Options options = on(device);
    options.max_iterations = 2;
    return time_solve(generated(0), options, 1);
  }

  /// A machine without a GPU is no failure; any other refusal is.
  template <class Work>
  void on_gpu(Json& record, const std::string& what, const Work& work) {
    try {
      work();
    } catch (const NoDevice& error) {
      fmt::print("gpu       no GPU was timed: {}\n", error.what());
      record["cuda_unavailable"] = error.what();
    } catch (const BackendError& error) {
      fmt::print("gpu       FAILED at {}: {}\n", what, error.what());
      record["cuda_failure"] = error.what();
      failed_ = true;
    }
  }

  void check_phases(const std::string& name, const Problem& problem, Json& entry) {
    std::vector<std::string> words;
    for (const PhaseCheck& check :
         check_against_cpu(problem, arguments_.options, load_cuda(arguments_.options.device_index))) {
      words.push_back(fmt::format("{} {:.0e}{}", check.phase, check.difference, check.passed() ? "" : " FAILED"));
      entry["checks"].push_back({{"phase", check.phase}, {"difference", check.difference}, {"passed", check.passed()}});
      failed_ |= !check.passed();
    }
    fmt::print("{}: differences from the CPU: {}\n", name, fmt::join(words, ", "));
  }

  void add_row(const std::string& name, Summary& run, double best, Json& entry) {
    const double rough = seconds_to(run, 1.01 * best), close = seconds_to(run, 1.001 * best);
    auto& row = table_.rows.emplace_back(
        std::vector<std::string>{std::filesystem::path(name).filename(), run.backend, figure(run.final_cost, 8),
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

  const BenchArguments& arguments_;
  Table table_{{{"file", "backend", "cost", "iterations", "to 1% (ms)", "to 0.1% (ms)", "all (ms)"}}};
  Json machine_ = Json::object(), json_ = Json::array();
  std::vector<BenchedProblem> benched_;
  bool failed_ = false;
};

int run_bench(BenchArguments& arguments) {
  arguments.options.validate();
  FilePlan files;
  for (const std::string& file : arguments.files) files.reads_model("FILE", file);
  files.writes("--json", arguments.json).writes("--report", arguments.report).check();
  Bench bench(arguments);
  for (const std::string& file : arguments.files) bench.run(file, read_model(file).problem);
  for (const std::size_t size : arguments.files.empty() ? arguments.sizes : std::vector<std::size_t>())
    bench.run(fmt::format("generated-{}", size), generated(size));
  return bench.finish();
}

}  // namespace

void add_bench(CLI::App& app, int& status) {
  const auto [command, arguments] = add_command(
      app, status, "bench", "Time the CPU and the GPU on the same problems, and check that they agree", run_bench);
  arguments->options.kernel = "l2";
  CLI::Option* files = command->add_option("FILE", arguments->files,
                                           "Problems in any format that solve reads; without one, some are generated");
  command->add_option("--sizes", arguments->sizes, "The sizes of the generated problems, in observations")
      ->delimiter(',')
      ->check(CLI::Range(1, 1'000'000'000))
      ->capture_default_str()
      ->excludes(files);
  command
      ->add_option("--repeats", arguments->repeats, "How often to solve each problem; the run of median time is shown")
      ->check(CLI::Range(1, 1000))
      ->capture_default_str();
  command->add_option("--json", arguments->json, "Write the results")->type_name("FILE");
  command->add_option("--report", arguments->report, "Write a page of charts that works offline")
      ->type_name("FILE.html");
  add_kernel_flag(*command, arguments->options.kernel);
  add_solver_flags(*command, arguments->options);
  command->remove_option(command->get_option("--backend"));
}

}  // namespace ba_gpu::cli
