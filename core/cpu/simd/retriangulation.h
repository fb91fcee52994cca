#pragma once
// Retriangulation (see adjust/tuning/retriangulation.h) with a point in each lane.

#include <vector>

#include "adjust/tuning/retriangulation.h"
#include "cpu/simd/linearise.h"

namespace ba_gpu::cpu {

/// Tracks of one length, as one Track. Positions are taken from each track's point, or from its first camera if the
/// point is far off, so that floats hold them.
template <class T>
class TrackLanes {
 public:
  using Scalar = T;
  static constexpr Index first = 0, step = 1;
  static constexpr std::size_t kWidth =
      sizeof(T) / sizeof(float);  // NOLINT(bugprone-sizeof-expression): T may be float
  using Values = std::array<float, kWidth>;

  /// Spare lanes repeat the last track.
  void take(const TileWork& tile, const TrackLists& lists, std::span<const Index> points) {
    length_ = lists.length(points[0]);
    if (views_.size() < length_) views_.resize(length_);
    for (Index k = 0; k < length_; ++k) {
      std::array<Index, kWidth> images;
      std::array<Values, 7> values;
      for (std::size_t lane = 0; lane < kWidth; ++lane) {
        const Index point = points[std::min(lane, points.size() - 1)], place = lists.begin[point] + k,
                    slot = lists.slots[place];
        const Index image = images[lane] = tile.runs[lists.runs[place]].image;
        if (k == 0) origins_[lane] = origin_for(tile.positions[point], tile.narrow_cameras[image].centre);
        put(tile.narrow_cameras[image].centre, lane, values.data());
        values[3][lane] = static_cast<float>(tile.pixel_x[slot]);
        values[4][lane] = static_cast<float>(tile.pixel_y[slot]);
        values[5][lane] = tile.precision == nullptr ? 1 : tile.precision[slot];
        values[6][lane] = tile.image_weights == nullptr ? 1 : tile.image_weights[image];
      }
      View& view = views_[k];
      take_cameras(tile.narrow_cameras, images, view.camera);
      view.camera.centre = {join(values[0]), join(values[1]), join(values[2])};
      view.seen = {&view.camera, {join(values[3]), join(values[4])}, join(values[5]), join(values[6])};
    }
  }

  void put(const Vec3d& position, std::size_t lane, Values* axes) const {
    const Vec3<float> offset = cast<float>(position - origins_[lane]);
    axes[0][lane] = offset.x, axes[1][lane] = offset.y, axes[2][lane] = offset.z;
  }
  [[nodiscard]] Vec3d get(std::size_t lane, const Values* axes) const {
    return origins_[lane] + Vec3d{axes[0][lane], axes[1][lane], axes[2][lane]};
  }
  static T join(const Values& values) { return __builtin_bit_cast(T, values); }
  static Values split(const T& lanes) { return __builtin_bit_cast(Values, lanes); }

  [[nodiscard]] Index size() const { return length_; }
  [[nodiscard]] T sum(T own) const { return own; }
  const Sighting<T, T>& operator[](Index k) const { return views_[k].seen; }

 private:
  struct View {
    Camera<T, T> camera;
    Sighting<T, T> seen;
  };

  static Vec3d origin_for(const Vec3d& point, const Vec3d& centre) {
    constexpr double kFar = 8;  // In typical depths.
    return dot(point - centre, point - centre) < kFar * kFar ? point : centre;
  }

  static void take_cameras(const Camera<float>* cameras, const std::array<Index, kWidth>& images, Camera<T, T>& into) {
    if constexpr (kWidth == 1) {
      into.rotation = cameras[images[0]].rotation;
      into.optics = cameras[images[0]].optics;
    } else {
      static_assert(offsetof(Camera<float>, optics) == offsetof(Camera<float>, rotation) + 9 * sizeof(float));
      const auto v = gather<9 + kS0, sizeof(Camera<float>) / sizeof(float)>(&cameras->rotation.x.x, images);
      into.rotation = {{v[0], v[1], v[2]}, {v[3], v[4], v[5]}, {v[6], v[7], v[8]}};
      std::copy_n(&v[9], kS0, into.optics.slot);
    }
  }

  Index length_ = 0;
  std::array<Vec3d, kWidth> origins_;
  std::vector<View> views_;
};

template <Family F>
void retriangulate(const TileWork& tile, const TrackLists& lists, std::span<const Index> points,
                   const TabulatedKernel& kernel, float threshold, Index round, Vec3d* positions) {
  // Lenses of the general family each take their own branches.
  using T = std::conditional_t<F == Family::general, float, Batch<float>>;
  using Lanes = TrackLanes<T>;
  Lanes tracks;
  while (!points.empty()) {
    std::size_t count = 1;
    while (count < std::min(Lanes::kWidth, points.size()) && lists.length(points[count]) == lists.length(points[0]))
      ++count;
    tracks.take(tile, lists, points.first(count));
    std::array<typename Lanes::Values, 3> axes;
    for (std::size_t lane = 0; lane < Lanes::kWidth; ++lane)
      tracks.put(positions[points[std::min(lane, count - 1)]], lane, axes.data());
    Vec3<T> point{Lanes::join(axes[0]), Lanes::join(axes[1]), Lanes::join(axes[2])};
    const auto moved =
        Lanes::split(select(retriangulate_point<F>(tracks, kernel, T(threshold), round, point), T(1), T(0)));
    axes = {Lanes::split(point.x), Lanes::split(point.y), Lanes::split(point.z)};
    for (std::size_t lane = 0; lane < count; ++lane) {
      if (moved[lane] != 0) positions[points[lane]] = tracks.get(lane, axes.data());
    }
    points = points.subspan(count);
  }
}

}  // namespace ba_gpu::cpu
