#pragma once

#include <map>
#include <string>
#include <string_view>

#include "robust/kernel.h"

namespace ba_gpu {

/// A parsed `name[:key=value,...]`, with defaults filled in.
struct KernelSpec {
  std::string name;
  std::map<std::string, double> values;
  std::string family;    ///< for self-tuning; empty to choose by evidence
  std::string groups{};  ///< for adaptive: "image" or "region" to give each an alpha of its own

  /// Throws InputError, naming what is allowed. Adaptive's c=auto becomes 0.
  static KernelSpec parse(std::string_view text);

  [[nodiscard]] bool is_tuned() const;
  /// The kernel of a spec that is not tuned.
  [[nodiscard]] Kernel fixed_kernel(int dimension) const;
};

/// Every name with its keys and defaults, one a line.
std::string describe_kernels();

Kernel make_kernel(Shape family, int dimension, Member member);

/// Barron's loss, or the kernel that is its limit at alpha = 2, 0 or minus infinity.
Kernel barron_kernel(double alpha, double scale, int dimension);

/// The nearest alpha at which Barron's formula itself holds, in float too.
inline double regular_alpha(double alpha) { return abs(alpha) < 0.05 ? -0.05 : at_most(alpha, 1.99); }

}  // namespace ba_gpu
