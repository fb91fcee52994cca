#pragma once
// Observations are held in two orders, and neither is padded.
//
// As slots, for the kernels on points. A point has a team of 1 to 32 threads, as many as give each at most four of
// its observations. Points are sorted by track length, a warp takes several points of one length, and what its
// lanes read in one round lies side by side.
//
// As entries, for a block on each chunk of an image, sorted by point.
//
// Points of one length, and the chunks, follow PoseHierarchy::image_rank. So the blocks that run at one time want the
// same points, and find them in the cache, however the input has numbered its images.

#include "adjust/setup/setup.h"
#include "cuda/runtime/stream.h"

namespace ba_gpu::gpu {

struct alignas(16) Chunk {
  Index first, count, image;
  Index place;  ///< of its sums, which lie in the order of the images
};

struct alignas(16) WarpTask {
  Index first_slot, first_point, length;
  std::uint16_t points, team_shift;  ///< a team has 2^team_shift threads

  /// Of observation k of the task's point `member`.
  [[nodiscard]] BA_INLINE Index slot(Index member, Index k) const {
    const Index before = k >> team_shift << team_shift;
    return first_slot + before * points + member * at_most(Index{1} << team_shift, length - before) + (k - before);
  }
};

/// Aligned, so that one load fetches it.
struct alignas(16) Pixel : Vec2d {};

struct LayoutView {
  std::size_t task_count;
  const WarpTask* tasks;
  const Index* anchor;  ///< kNone for a point that must not move
  const Index* slot_image;
  const Pixel* slot_pixel;
  const Index *entry_point, *entry_slot;
  const Chunk* chunks;
  const std::size_t* image_begin;  ///< among the entries
  const Index* image_chunks;       ///< the place of each image's first chunk
  std::size_t task_stride = 1;     ///< kernels on points take one in so many tasks
};

class Layout {
 public:
  /// Uploads the observations, once, and sorts them on the device.
  Layout(const Setup& setup, Stream& stream);

  [[nodiscard]] LayoutView view() const;
  [[nodiscard]] std::size_t points() const { return original.size(); }
  [[nodiscard]] std::size_t observations() const { return slot_image.size(); }

  /// Between the problem's order of the points, with a change of frame, and ours.
  void gather_points(const Stream& stream, const double* xyz, const Conditioning& conditioning, Vec3d* ours) const;
  void scatter_points(const Stream& stream, const Vec3d* ours, Vec3d* all) const;

  DeviceBuffer<Index> original, anchor;
  DeviceBuffer<WarpTask> tasks;
  DeviceBuffer<std::size_t> image_begin;
  DeviceBuffer<Index> slot_image, entry_point, entry_slot, image_chunks;
  DeviceBuffer<Index> slot_observation;  ///< its number in the problem
  DeviceBuffer<Pixel> slot_pixel;
  DeviceBuffer<Chunk> chunks;
};

}  // namespace ba_gpu::gpu
