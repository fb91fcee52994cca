#pragma once

#include "cpu/passes.h"

namespace ba_gpu::cpu {

/// A tile's slots regrouped by point and cluster of images: a point has one place for each cluster that sees it,
/// in rising order. Clusters are numbered within the tile. Reused from tile to tile.
class TileClusters {
 public:
  void build(const TileWork& tile, const Index* label_of_image);

  [[nodiscard]] std::size_t size() const { return labels_.size(); }
  [[nodiscard]] Index label(std::size_t cluster) const { return labels_[cluster]; }
  [[nodiscard]] std::size_t places() const { return track_begin_.back(); }
  /// Padding goes to one place past them all.
  [[nodiscard]] const Index* place_of_slot() const { return place_of_slot_.data(); }
  [[nodiscard]] const Index* cluster_of_place() const { return cluster_of_place_.data(); }
  /// For each point that a cluster sees, the places from the cluster's own to the point's last.
  [[nodiscard]] std::span<const PlaceRange> tracks_from(std::size_t cluster) const {
    return {tracks_.data() + track_begin_[cluster], tracks_.data() + track_begin_[cluster + 1]};
  }

 private:
  struct Cursor {
    Index cluster, place, end;
  };

  std::vector<std::pair<Index, const Run*>> runs_;
  std::vector<Index> labels_, track_begin_;
  Buffer<Cursor> cursors_;
  Buffer<Index> place_of_slot_, cluster_of_place_;
  Buffer<PlaceRange> tracks_;
};

}  // namespace ba_gpu::cpu
