#include "adjust/schur/shared_modes.h"

#include <algorithm>
#include <map>

namespace ba_gpu {
namespace {

/// This many shared lenses, and as many mounts, have modes of their own; further ones move with them. That bounds the
/// price of a build, and is enough for the usual rigs.
constexpr Index kMostSeparate = 4;

}  // namespace

SharedPlan::SharedPlan(const Setup& setup) : mode_of_unknown(setup.unknowns, kNone) {
  std::map<std::pair<Index, int>, Index> mode_of_place;
  const auto add = [&](Index unknown, Index owner, int slot) {
    if (unknown == kNone || mode_of_unknown[unknown] != kNone) return;
    const auto [place, is_new] = mode_of_place.try_emplace({owner % kMostSeparate, slot}, modes);
    modes += is_new ? 1 : 0;
    mode_of_unknown[unknown] = place->second;
  };
  Index lenses = 0, mounts = 0;
  for (Index lens = 0; lens < setup.lens_users.size(); ++lens) {
    if (setup.lens_users[lens] < 2) continue;
    for (int slot = 0; slot < kSlots; ++slot) add(setup.unknown_of(lens, slot), lenses, slot);
    ++lenses;
  }
  for (const Index first : std::span(setup.rigid_unknown).subspan(setup.problem.poses.size())) {
    if (first == kNone) continue;
    for (int column = 0; column < kPoseColumns; ++column) add(first + column, mounts, kSlots + column);
    ++mounts;
  }
}

}  // namespace ba_gpu
