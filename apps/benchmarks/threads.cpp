// What a solve would gain from many cores, and what a loop of small solves spends outside its iterations.

#include <fmt/format.h>

#include <array>

#include "ba_gpu/io.h"
#include "ba_gpu/solve.h"
#include "driver/lease.h"
#include "scenes/scene.h"
#include "support/statistics.h"
#include "support/stopwatch.h"

namespace ba_gpu {
namespace {

/// Solves on one thread, and times every task that the pool is given.
void predict(const char* path, const char* kernel) {
  constexpr std::array kCores{2.0, 16.0, 64.0};
  constexpr double kHandOver = 5e-6;  // To start a round on many cores and see it end; an assumption.
  Problem problem = read_model(path).problem;
  Workspace workspace;
  Options options;
  options.kernel = kernel;
  options.threads = 1;
  options.backend = Device::cpu;
  options.workspace = &workspace;
  double shared = 0, in_rounds = 0;
  std::array<double, kCores.size()> predicted{};
  Lease(&workspace, 1, 0).pool().on_each_round([&](const ThreadPool::Round& round) {
    if (round.width <= 1) return;
    in_rounds += round.seconds;
    shared += round.seconds - round.commits;
    for (std::size_t k = 0; k < kCores.size(); ++k) {
      const double busy = std::min(kCores[k], static_cast<double>(round.width));
      predicted[k] += kHandOver + std::max({round.seconds / busy, round.longest_task, round.commits});
    }
  });
  const double seconds = solve(problem, options).seconds;
  fmt::print("{} {:5} {} observations, {:.2f} s, {:.1f}% serial; predicted speed-up", path, kernel,
             problem.observations.size(), seconds, 100 * (1 - shared / seconds));
  for (std::size_t k = 0; k < kCores.size(); ++k)
    fmt::print(" {:.1f} on {} cores", seconds / (seconds - in_rounds + predicted[k]), kCores[k]);
  fmt::print("\n");
}

void loop(const char* kernel, Workspace* workspace) {
  SceneOptions scene;
  scene.kind = "blur";
  scene.frames = 8;
  scene.points = 2100;
  scene.outlier_share = std::string_view(kernel) == "l2" ? 0 : 0.05;
  Problem start = make_scene(scene).start;
  start.observations.resize(std::min<std::size_t>(start.observations.size(), 6000));
  Options options;
  options.kernel = kernel;
  options.workspace = workspace;
  std::vector<double> calls, shares;
  std::size_t iterations = 0;
  for (int round = 0; round < 300; ++round) {
    Problem problem = start;
    const Stopwatch watch;
    const Summary summary = solve(problem, options);
    calls.push_back(watch.seconds());
    double inside = 0;
    for (const auto& [phase, seconds] : summary.phase_seconds)
      inside += phase == "layout" || phase == "finish" ? 0 : seconds;
    shares.push_back(1 - inside / calls.back());
    iterations = summary.iterations.size() - 1;
  }
  fmt::print("{:5} {} observations, {:7} a workspace: {:.2f} ms a call, {:.1f}% outside its {} iterations\n", kernel,
             start.observations.size(), workspace != nullptr ? "with" : "without", 1e3 * median(calls),
             100 * median(shares), iterations);
}

}  // namespace
}  // namespace ba_gpu

int main(int argc, char** argv) try {
  for (const char* kernel : {"auto", "l2"}) {
    for (int k = 1; k < argc; ++k) ba_gpu::predict(argv[k], kernel);
    if (argc > 1) continue;
    ba_gpu::Workspace workspace;
    ba_gpu::loop(kernel, nullptr);
    ba_gpu::loop(kernel, &workspace);
  }
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 2;
}
