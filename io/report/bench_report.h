#pragma once

#include "ba_gpu/summary.h"
#include "io/report/table.h"

namespace ba_gpu {

/// The solves of one problem, each under the name of what ran it. Every problem has them in the same order.
struct BenchedProblem {
  std::string name;
  std::size_t observations;
  std::vector<std::pair<std::string, Summary>> runs;
};

/// A page with the cost against time, the time by phase and the growth with size. `note` stands above the charts.
std::string bench_report(const std::vector<BenchedProblem>& problems, const std::vector<std::string>& phases,
                         const std::vector<std::pair<std::string, std::string>>& facts, const std::string& note,
                         const Table& table);

}  // namespace ba_gpu
