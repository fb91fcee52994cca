#include "cpu/tile_tracks.h"

#include <algorithm>
#include <numeric>

namespace ba_gpu::cpu {

void TileTracks::build(const TileWork& tile) {
  // The dummy point comes last, and its count, which is that of the padding, is never summed.
  std::fill_n(begin_.at_least(tile.points + 2), tile.points + 2, 0);
  for (std::size_t slot = 0; slot < tile.slots; ++slot) ++begin_[tile.slot_point[slot] + 2];
  std::partial_sum(begin_.data(), begin_.data() + tile.points + 1, begin_.data());
  slots_.at_least(tile.slots);
  runs_.at_least(tile.slots);
  std::fill_n(places_.at_least(tile.slots), tile.slots, begin_[tile.points]);
  for (Index run = 0; run < tile.run_count; ++run) {
    for (std::size_t slot = tile.runs[run].first, end = slot + tile.runs[run].count; slot < end; ++slot) {
      const Index place = places_[slot] = begin_[tile.slot_point[slot] + 1]++;
      slots_[place] = static_cast<Index>(slot);
      runs_[place] = run;
    }
  }
}

void TileTracks::build(const TileWork& tile, std::span<const Index> points) {
  is_wanted_.assign(tile.points, 0);
  for (const Index point : points) is_wanted_[point] = 1;
  Vec2<Index>*const first = wanted_.at_least(tile.slots + 1), *last = first;
  for (Index run = 0; run < tile.run_count; ++run) {
    for (std::size_t slot = tile.runs[run].first, end = slot + tile.runs[run].count; slot < end; ++slot) {
      *last = {static_cast<Index>(slot), run};
      last += is_wanted_[tile.slot_point[slot]];
    }
  }
  std::fill_n(begin_.at_least(tile.points + 2), tile.points + 2, 0);
  for (const auto& [slot, run] : std::span(first, last)) ++begin_[tile.slot_point[slot] + 2];
  std::partial_sum(begin_.data(), begin_.data() + tile.points + 1, begin_.data());
  slots_.at_least(tile.slots);
  runs_.at_least(tile.slots);
  for (const auto& [slot, run] : std::span(first, last)) {
    const Index place = begin_[tile.slot_point[slot] + 1]++;
    slots_[place] = slot;
    runs_[place] = run;
  }
}

}  // namespace ba_gpu::cpu
