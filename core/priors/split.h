#pragma once

#include "adjust/setup/setup.h"

namespace ba_gpu::survey {

/// A problem with priors, parted into the tie points, which a back end gets, and the marks, which the host keeps.
struct Split {
  /// Throws what Problem::validate would.
  explicit Split(const Problem& problem);

  /// Spreads values of the tie observations over all, with of_mark(mark) for the others.
  template <class T, class OfMark>
  void merge(std::vector<T>& values, const OfMark& of_mark) const {
    std::vector<T> all(values.size() + marks.members.size());
    std::vector<bool> is_mark(all.size());
    for (std::size_t k = 0; k < marks.members.size(); ++k) {
      all[marks.members[k]] = of_mark(k);
      is_mark[marks.members[k]] = true;
    }
    for (std::size_t k = 0, next = 0; k < all.size(); ++k) {
      if (!is_mark[k]) all[k] = values[next++];
    }
    values = std::move(all);
  }

  Problem ties;   ///< with all the points
  Buckets marks;  ///< the observations of each point prior
  PriorShape shape;
};

}  // namespace ba_gpu::survey
