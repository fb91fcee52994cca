#include "adjust/setup/problem_statistics.h"

#include <algorithm>

#include "tests/helpers.h"

namespace ba_gpu::test {
namespace {

/// Long enough for several threads, with an unobserved point and a track that spans several of their ranges.
Problem uneven_problem() {
  Problem problem = make_scene(small_scene(30, 12000)).truth();
  std::erase_if(problem.observations, [](const Observation& seen) { return seen.point == 64; });
  problem.observations.insert(problem.observations.end(), 20000, {3, 5000, 1, 2});
  std::ranges::stable_sort(problem.observations, {}, &Observation::point);
  return problem;
}

TEST(ProblemStatistics, MatchesPlainCountsInAnyOrder) {
  Problem problem = uneven_problem();
  ThreadPool pool(3);
  for (const bool sorted : {true, false}) {
    if (!sorted) std::rotate(problem.observations.begin(), problem.observations.end() - 9, problem.observations.end());
    std::vector<Index> by_image(problem.images.size()), by_point(problem.points.size());
    std::vector<const Observation*> wanted, sampled;
    double pairs = 0;
    for (const Observation& seen : problem.observations) {
      ++by_image[seen.image];
      pairs += by_point[seen.point]++;
      if (seen.point % 64 == 0) wanted.push_back(&seen);
    }
    const ProblemStatistics statistics(problem, pool);
    statistics.visit_sample(64, 0, [&](const Observation& seen) { sampled.push_back(&seen); });
    EXPECT_EQ(statistics.sorted_by_point, sorted);
    EXPECT_EQ(statistics.image_observations, by_image);
    EXPECT_EQ(statistics.track_lengths, by_point);
    EXPECT_EQ(statistics.observation_pairs, pairs);
    EXPECT_EQ(sampled, wanted);
  }
}

TEST(ProblemStatistics, NamesTheFirstFault) {
  Problem problem = uneven_problem();
  ThreadPool pool(3);
  const auto gather_statistics = [&] { return ProblemStatistics(problem, pool).sorted_by_point; };
  problem.observations.back().point = 12000;
  EXPECT_TRUE(fails_with("refers to point 12000", gather_statistics));
  problem.observations[17000].y = NAN;
  EXPECT_TRUE(fails_with("observation 17000 holds nan", gather_statistics));
  problem = uneven_problem();
  problem.points.back()[2] = HUGE_VAL;
  EXPECT_TRUE(fails_with("point 11999 holds inf", gather_statistics));
}

}  // namespace
}  // namespace ba_gpu::test
