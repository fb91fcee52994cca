#include "support/cores.h"

#include <sched.h>

#include <algorithm>
#include <cmath>
#include <fstream>
#include <sstream>
#include <string>
#include <thread>
#include <vector>

namespace ba_gpu {
namespace {

std::vector<std::string> fields_of(const std::string& line, char separator) {
  std::vector<std::string> fields;
  std::istringstream stream(line);
  for (std::string field; std::getline(stream, field, separator);) fields.push_back(field);
  return fields;
}

bool lists_cpu(const std::string& controllers) { return std::ranges::count(fields_of(controllers, ','), "cpu") > 0; }

/// The process's group in the unified hierarchy, or in the one of version 1 that has the CPU controller.
std::optional<std::filesystem::path> own_group(const std::filesystem::path& root, bool unified) {
  std::ifstream file(root / "proc/self/cgroup");
  for (std::string line; std::getline(file, line);) {
    const std::size_t first = line.find(':'), second = line.find(':', first + 1);
    if (second == std::string::npos) continue;
    const std::string controllers = line.substr(first + 1, second - first - 1);
    if (unified ? controllers.empty() : lists_cpu(controllers)) return line.substr(second + 1);
  }
  return std::nullopt;
}

/// Infinite without a quota, which version 2 writes as "max" and version 1 as -1.
double quota_in(const std::filesystem::path& folder, bool unified) {
  double time = 0, period = 0;
  if (unified) {
    std::ifstream(folder / "cpu.max") >> time >> period;
  } else {
    std::ifstream(folder / "cpu.cfs_quota_us") >> time;
    std::ifstream(folder / "cpu.cfs_period_us") >> period;
  }
  return time > 0 && period > 0 ? time / period : HUGE_VAL;
}

}  // namespace

std::optional<double> cpu_quota(const std::filesystem::path& root) {
  double least = HUGE_VAL;
  std::ifstream mounts(root / "proc/self/mountinfo");
  for (std::string line; std::getline(mounts, line);) {
    // id, parent, device, the group that is mounted, where, options and tags, "-", type, source, controllers
    const std::vector<std::string> fields = fields_of(line, ' ');
    const auto dash = std::ranges::find(fields, "-");
    if (dash - fields.begin() < 5 || fields.end() - dash < 4) continue;
    const bool unified = dash[1] == "cgroup2";
    if (!unified && !(dash[1] == "cgroup" && lists_cpu(dash[3]))) continue;
    std::filesystem::path folder = root / std::filesystem::path(fields[4]).relative_path();
    least = std::min(least, quota_in(folder, unified));
    for (const auto& part : own_group(root, unified).value_or("").lexically_relative(fields[3])) {
      if (part == "..") break;  // The group lies outside what is mounted here.
      least = std::min(least, quota_in(folder /= part, unified));
    }
  }
  return std::isfinite(least) ? std::optional(least) : std::nullopt;
}

int usable_cores() {
  static const double quota = cpu_quota().value_or(HUGE_VAL);  // Reading it takes as long as a small solve's set-up.
  cpu_set_t allowed;
  const unsigned cores =
      sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? CPU_COUNT(&allowed) : std::thread::hardware_concurrency();
  return static_cast<int>(std::max(1.0, std::min<double>(cores, std::ceil(quota))));
}

}  // namespace ba_gpu
