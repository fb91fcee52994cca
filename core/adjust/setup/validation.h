#pragma once
// The parts of Problem::validate, for a caller that walks the points and observations itself.

#include <cmath>
#include <vector>

#include "ba_gpu/problem.h"

namespace ba_gpu {

class Validation {
 public:
  /// Checks all but the points and observations. Throws InputError.
  explicit Validation(const Problem& problem);

  [[nodiscard]] bool accepts(const Observation& seen) const {
    return seen.image < can_project_.size() && seen.point < points_ && std::isfinite(seen.x + seen.y) &&
           can_project_[seen.image] != 0;
  }

 private:
  std::size_t points_;
  std::vector<char> can_project_;
};

}  // namespace ba_gpu
