#include "io/report/bench_report.h"

#include <algorithm>

#include "io/report/chart.h"

namespace ba_gpu {
namespace {

Chart cost_by_time(const BenchedProblem& problem) {
  Chart chart{"Cost against time: " + problem.name, "time (ms)", "cost", false, true};
  for (const auto& [name, summary] : problem.runs) {
    Series& series = chart.series.emplace_back(Series{name, Mark::joined_symbols, {}});
    for (const Iteration& it : summary.iterations) {
      if (it.accepted) series.points.push_back({1e3 * it.seconds, it.cost});
    }
  }
  return chart;
}

Chart time_by_phase(const BenchedProblem& problem, const std::vector<std::string>& phases) {
  Chart chart{"Time by phase: " + problem.name, "", "time (ms)"};
  chart.x_names = phases;
  chart.series.push_back({"", Mark::bars, {{0, 0}}});  // The axis starts at zero.
  for (const auto& [name, summary] : problem.runs) {
    const auto index = static_cast<int>(chart.series.size() - 1);
    Series& series = chart.series.emplace_back(Series{name, Mark::symbols, {}, index});
    const double nudge = 0.5 * ((index + 0.5) / static_cast<double>(problem.runs.size()) - 0.5);
    for (std::size_t k = 0; k < phases.size(); ++k) {
      const auto found = summary.phase_seconds.find(phases[k]);
      series.points.push_back(
          {static_cast<double>(k) + nudge, found == summary.phase_seconds.end() ? 0 : 1e3 * found->second});
    }
  }
  return chart;
}

Chart growth_with_size(const std::vector<BenchedProblem>& problems) {
  Chart chart{"Growth with size", "observations", "time of a whole solve (ms)", true, true};
  for (const BenchedProblem& problem : problems) {
    for (std::size_t k = 0; k < problem.runs.size(); ++k) {
      if (k == chart.series.size()) chart.series.push_back({problem.runs[k].first, Mark::joined_symbols, {}});
      chart.series[k].points.push_back(
          {static_cast<double>(problem.observations), 1e3 * problem.runs[k].second.seconds});
    }
  }
  for (Series& series : chart.series) std::ranges::sort(series.points, {}, &Vec2d::x);
  return chart;
}

}  // namespace

std::string bench_report(const std::vector<BenchedProblem>& problems, const std::vector<std::string>& phases,
                         const std::vector<std::pair<std::string, std::string>>& facts, const std::string& note,
                         const Table& table) {
  std::string body = html_note(note);
  for (const BenchedProblem& problem : problems)
    body += cost_by_time(problem).html() + time_by_phase(problem, phases).html();
  if (problems.size() > 1) body += growth_with_size(problems).html();
  return html_page("ba_gpu bench", facts, body + table.html());
}

}  // namespace ba_gpu
