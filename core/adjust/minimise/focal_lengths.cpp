#include "adjust/minimise/focal_lengths.h"

namespace ba_gpu {
namespace {

/// Enough for the usual rigs.
constexpr std::size_t kMostGroups = 4;

}  // namespace

std::vector<double> FocalGroup::direction(const Setup& setup) const {
  std::vector<double> result(setup.unknowns);
  for (const Index lens : lenses) {
    const double* slots = setup.start.lenses[lens].slot;
    for (const Slot slot : {kFx, kFy})
      result[setup.unknown_of(lens, slot)] += 1 / ((slots[kFx] + slots[kFy]) * static_cast<double>(lenses.size()));
  }
  return result;
}

std::vector<FocalGroup> focal_groups(const Setup& setup) {
  std::vector<Index> free;
  for (Index lens = 0; lens < setup.problem.lenses.size(); ++lens) {
    if (setup.unknown_of(lens, kFx) != kNone) free.push_back(lens);
  }
  if (free.size() > kMostGroups) return {{free}};
  std::vector<FocalGroup> groups;
  groups.reserve(free.size());
  for (const Index lens : free) groups.push_back({{lens}});
  return groups;
}

}  // namespace ba_gpu
