#pragma once
// Observations are held in two orders. As slots, for a thread on each point: points are sorted by falling track
// length, and the k-th observations of all points lie side by side, so that a warp's loads are coalesced, nothing
// is padded and a track may have any length. As entries, for a block on each chunk of an image, sorted by point.

#include "adjust/setup.h"
#include "cuda/runtime.h"

namespace ba_gpu::gpu {

struct Chunk {
  std::size_t first;
  Index count, image;
};

/// Aligned, so that one load fetches it.
struct alignas(16) Pixel : Vec2d {};

struct LayoutView {
  std::size_t points;
  const Index *length, *anchor;  ///< the anchor is kNone for a point that must not move
  const std::size_t* diagonal;   ///< where the k-th observations begin
  const Index* slot_image;
  const Pixel* slot_pixel;
  const Index *entry_point, *entry_slot;
  const Chunk* chunks;
  const std::size_t* image_begin;  ///< among the entries
  const Index* image_chunks;       ///< each image's first chunk

  [[nodiscard]] BA_INLINE std::size_t slot(std::size_t point, Index k) const { return diagonal[k] + point; }
};

class Layout {
 public:
  static constexpr Index kChunkEntries = 512;

  /// Uploads the observations, once, and sorts them on the device.
  Layout(const Setup& setup, const Stream& stream);

  [[nodiscard]] LayoutView view() const;
  [[nodiscard]] std::size_t points() const { return original.size(); }
  [[nodiscard]] std::size_t observations() const { return slot_image.size(); }

  DeviceBuffer<Index> original, length, anchor;
  DeviceBuffer<std::size_t> diagonal, image_begin;
  DeviceBuffer<Index> slot_image, entry_point, entry_slot, image_chunks;
  DeviceBuffer<Pixel> slot_pixel;
  DeviceBuffer<Chunk> chunks;
  DeviceBuffer<Vec3d> start;  ///< the points, conditioned; the back end takes this buffer over
};

}  // namespace ba_gpu::gpu
