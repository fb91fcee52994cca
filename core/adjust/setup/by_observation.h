#pragma once
// Threaded passes over a problem's observations, for results that do not depend on their order.

#include <atomic>

#include "adjust/setup/setup.h"

namespace ba_gpu {

/// Calls visit(k, observation, worker) for each.
template <class Visit>
void for_each_observation(const Problem& problem, ThreadPool& pool, const Visit& visit) {
  const std::vector<Observation>& all = problem.observations;
  const std::size_t grain = std::clamp<std::size_t>(all.size() / 64, 1024, 16384);
  pool.run(ceil_div(all.size(), grain), [&](std::size_t part, int worker) {
    for (std::size_t k = part * grain, last = std::min(k + grain, all.size()); k < last; ++k) visit(k, all[k], worker);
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
