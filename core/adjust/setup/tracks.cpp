#include "adjust/setup/tracks.h"

#include <algorithm>
#include <numeric>
#include <tuple>

namespace ba_gpu {

Tracks::Tracks(const Setup& setup, ThreadPool& pool)
    : all_(setup.problem.observations.data()),
      begin_(setup.track_lengths.size() + 1),
      observations_(setup.problem.observations.size()),
      images_(observations_.size()) {
  const std::vector<Observation>& all = setup.problem.observations;
  begin_[0] = 0;
  if (setup.sorted_by_point) {
    std::partial_sum(setup.track_lengths.begin(), setup.track_lengths.end(), begin_.data() + 1);
  } else {
    // begin_[point + 1] is the point's cursor, and ends as the next point's beginning.
    std::exclusive_scan(setup.track_lengths.begin(), setup.track_lengths.end(), begin_.data() + 1, Index{0});
    for (Index k = 0; k < all.size(); ++k) observations_[begin_[all[k].point + 1]++] = k;
  }

  pool.run_ranges(size(), 512, [&](std::size_t first, std::size_t last) {
    const auto precedes = [&](Index a, Index b) {
      return std::tie(all[a].image, all[a].x, all[a].y) < std::tie(all[b].image, all[b].x, all[b].y);
    };
    if (setup.sorted_by_point) std::iota(&observations_[begin_[first]], &observations_[begin_[last]], begin_[first]);
    for (std::size_t point = first; point < last; ++point) {
      Index *from = &observations_[begin_[point]], *to = &observations_[begin_[point + 1]];
      if (!std::is_sorted(from, to, precedes)) std::sort(from, to, precedes);
    }
    std::transform(&observations_[begin_[first]], &observations_[begin_[last]], &images_[begin_[first]],
                   [&](Index k) { return all[k].image; });
  });
}

}  // namespace ba_gpu
