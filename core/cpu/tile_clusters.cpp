#include "cpu/tile_clusters.h"

#include <algorithm>

namespace ba_gpu::cpu {

void TileClusters::build(const TileWork& tile, const Index* label_of_image) {
  runs_.clear();
  for (const Run& run : std::span(tile.runs, tile.run_count)) runs_.emplace_back(label_of_image[run.image], &run);
  std::sort(runs_.begin(), runs_.end());
  labels_.clear();
  for (auto& [label, run] : runs_) {
    if (labels_.empty() || labels_.back() != label) labels_.push_back(label);
    label = static_cast<Index>(labels_.size() - 1);
  }

  // Whether a slot opens a new place is a coin toss, so neither walk branches on it.
  Cursor* cursors = cursors_.at_least(tile.points);
  std::fill_n(cursors, tile.points, Cursor{kNone, 0, 0});
  for (const auto& [cluster, run] : runs_) {
    for (const Index point : std::span(tile.slot_point + run->first, run->count)) {
      cursors[point].end += static_cast<Index>(std::exchange(cursors[point].cluster, cluster) != cluster);
    }
  }
  Index places = 0;
  for (Cursor& cursor : std::span(cursors, tile.points)) {
    cursor = {kNone, places - 1, places + cursor.end};
    places = cursor.end;
  }

  Index *place_of_slot = place_of_slot_.at_least(tile.slots), *cluster_of_place = cluster_of_place_.at_least(places);
  PlaceRange* tracks = tracks_.at_least(places + 1);
  std::fill_n(place_of_slot, tile.slots, places);
  track_begin_.assign(size() + 1, 0);
  Index count = 0;
  for (const auto& [cluster, run] : runs_) {
    for (std::size_t slot = run->first, end = slot + run->count; slot < end; ++slot) {
      Cursor& cursor = cursors[tile.slot_point[slot]];
      const auto opens = static_cast<Index>(std::exchange(cursor.cluster, cluster) != cluster);
      const Index place = cursor.place += opens;
      place_of_slot[slot] = place;
      cluster_of_place[place] = cluster;
      tracks[count] = {place, cursor.end};
      count += opens;
    }
    track_begin_[cluster + 1] = count;
  }
}

}  // namespace ba_gpu::cpu
