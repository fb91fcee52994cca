#pragma once

#include "adjust/tuning/retriangulation.h"
#include "cpu/passes.h"

namespace ba_gpu::cpu {

/// A tile's slots regrouped by point, for the work that needs a whole track at once. Reused from tile to tile.
class TileTracks {
 public:
  /// The Track of adjust/tuning/retriangulation.h.
  struct Track {
    const TileWork& tile;
    const Camera<double>* cameras;
    const Index *slots, *runs;
    Index length;

    using Scalar = double;
    static constexpr Index first = 0, step = 1;

    [[nodiscard]] Index size() const { return length; }
    template <class T>
    [[nodiscard]] T sum(T own) const {
      return own;
    }
    Sighting<double> operator[](Index k) const {
      const Index slot = slots[k];
      const Index image = tile.runs[runs[k]].image;
      return {cameras + image,
              {tile.pixel_x[slot], tile.pixel_y[slot]},
              tile.precision == nullptr ? 1.0 : tile.precision[slot],
              tile.image_weights == nullptr ? 1.0 : tile.image_weights[image],
              tile.shapes == nullptr ? kCommonShape : tile.shapes[slot]};
    }
  };

  void build(const TileWork& tile);
  /// Only these points get their tracks, and no slot a place.
  void build(const TileWork& tile, std::span<const Index> points);

  [[nodiscard]] TrackLists lists() const { return {begin_.data(), slots_.data(), runs_.data()}; }
  [[nodiscard]] Track track(const TileWork& tile, const Camera<double>* cameras, std::size_t point) const {
    return {tile, cameras, &slots_[begin_[point]], &runs_[begin_[point]], begin_[point + 1] - begin_[point]};
  }
  /// Where each slot stands among the tracks; padding goes to one place past them all.
  [[nodiscard]] const Index* places() const { return places_.data(); }
  [[nodiscard]] const Index* runs() const { return runs_.data(); }
  [[nodiscard]] Index end_of(std::size_t point) const { return begin_[point + 1]; }

 private:
  Buffer<Index> begin_, slots_, runs_, places_;
  std::vector<std::uint8_t> is_wanted_;
  Buffer<Vec2<Index>> wanted_;  // Slots and their runs.
};

}  // namespace ba_gpu::cpu
