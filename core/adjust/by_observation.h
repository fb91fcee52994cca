#pragma once
// Threaded passes over a problem's observations, for results that do not depend on their order.

#include <atomic>

#include "adjust/setup.h"

namespace ba_gpu {

/// Calls visit(k, observation, worker) for each.
template <class Visit>
void for_each_observation(const Problem& problem, ThreadPool& pool, const Visit& visit) {
  constexpr std::size_t kGrain = 16384;
  const std::vector<Observation>& all = problem.observations;
  pool.run(ceil_div(all.size(), kGrain), [&](std::size_t part, int worker) {
    for (std::size_t k = part * kGrain, last = std::min(k + kGrain, all.size()); k < last; ++k)
      visit(k, all[k], worker);
  });
}

/// For each point, the least of value(k, observation) over its track; kNone if it has none.
template <class Value>
std::vector<Index> least_by_point(const Problem& problem, ThreadPool& pool, const Value& value) {
  std::vector<Index> least(problem.points.size(), kNone);
  for_each_observation(problem, pool, [&](std::size_t k, const Observation& seen, int) {
    const std::atomic_ref held(least[seen.point]);
    const Index offered = value(k, seen);
    for (Index now = held.load(std::memory_order_relaxed);
         offered < now && !held.compare_exchange_weak(now, offered, std::memory_order_relaxed);) {
    }
  });
  return least;
}

}  // namespace ba_gpu
