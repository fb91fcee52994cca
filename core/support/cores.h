#pragma once

#include <filesystem>
#include <optional>

namespace ba_gpu {

/// The CPUs' worth of time that this process's control groups allow it, in version 1 or 2: the least over its own
/// group and all above. Nothing if there is no quota. /proc and /sys are looked for under `root`.
std::optional<double> cpu_quota(const std::filesystem::path& root = "/");

/// The cores that the process may run on, and no more than its quota, rounded up.
int usable_cores();

}  // namespace ba_gpu
