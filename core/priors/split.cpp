#include "priors/split.h"

#include <algorithm>

namespace ba_gpu::survey {

Split::Split(const Problem& problem) : ties(problem) {
  problem.validate();
  const Priors priors = std::exchange(ties.priors, {});
  std::vector<Index> prior_of(problem.points.size(), kNone);
  for (Index k = 0; k < priors.points.size(); ++k) prior_of[priors.points[k].point] = k;
  marks = {priors.points.size(), problem.observations.size(),
           [&](std::size_t k) { return prior_of[problem.observations[k].point]; }};
  std::erase_if(ties.observations, [&](const Observation& seen) { return prior_of[seen.point] != kNone; });

  shape.is_present = true;
  shape.has_positions = !priors.centres.empty() || !std::ranges::all_of(priors.points, &PointPrior::is_check);
  shape.point_begin = marks.begin;
  for (const Index k : marks.members) {
    shape.mark_image.push_back(problem.observations[k].image);
    shape.mark_point.push_back(prior_of[problem.observations[k].point]);
  }
}

}  // namespace ba_gpu::survey
