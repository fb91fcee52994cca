#pragma once

#include "support/portable.h"

namespace ba_gpu {

/// Gauss-Jordan in place, by a group (see executor.h). No exact pivot is below least(k), so one that is under half of
/// that has been lost to rounding, and its unknown is cut loose from the others. Returns whether none was.
template <class Least, class ThreadGroup>
BA_HD bool invert_in_place(double* a, Index n, const Least& least, const ThreadGroup& group) {
  bool intact = true;
  for (Index k = 0; k < n; ++k) {
    const double pivot = a[k * n + k];
    const bool lost = !(pivot >= least(k) / 2);
    const double inverse = 1 / (lost ? abs(pivot) + least(k) : pivot);
    intact &= !lost;
    group.sync();
    for (Index j = group.first; j < n; j += group.step)
      a[k * n + j] = j == k ? inverse : lost ? 0 : inverse * a[k * n + j];
    group.sync();
    for (Index i = group.first; i < n; i += group.step) {
      if (i == k) continue;
      const double multiple = lost ? 0 : a[i * n + k];
      a[i * n + k] = 0;
      for (Index j = 0; j < n; ++j) a[i * n + j] -= multiple * a[k * n + j];
    }
    group.sync();
  }
  return intact;
}

}  // namespace ba_gpu
