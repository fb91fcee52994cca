#pragma once

#include <span>

#include "adjust/schur/point_block.h"
#include "cpu/passes.h"
#include "cpu/simd/batch.h"

namespace ba_gpu::cpu {

/// A tile's arrays in the working precision S. Kept values lie in packets: kPacket of one field, then the next.
template <class S>
struct TileView : TileWork {
  using T = Batch<S>;
  static constexpr std::size_t kStep = kLanes<S>;

  enum SlotField : std::size_t { kX, kY, kZ, kWeight };
  enum PointField : std::size_t { kFactor = 0, kPull = 6, kCost = 9 };

  explicit TileView(const TileWork& work) : TileWork(work) {}

  [[nodiscard]] std::span<const Run> all_runs() const { return {runs, run_count}; }

  [[nodiscard]] BA_INLINE S* slot_field(std::size_t slot, std::size_t field) const {
    return static_cast<S*>(slot_values) + slot * kSlotValues - slot % kPacket * (kSlotValues - 1) + field * kPacket;
  }
  [[nodiscard]] BA_INLINE S* point_field(std::size_t point, std::size_t field) const {
    return static_cast<S*>(point_values) + (point / kPacket * kPointValues + field) * kPacket + point % kPacket;
  }
  [[nodiscard]] BA_INLINE S* residual_x() const { return static_cast<S*>(slot_scratch); }
  [[nodiscard]] BA_INLINE S* residual_y() const { return residual_x() + slots; }
  /// Squared errors, which the kernel turns into losses in place.
  [[nodiscard]] BA_INLINE S* losses() const { return residual_y() + slots; }
  /// A record for each point, which slots reach by gather and scatter.
  [[nodiscard]] BA_INLINE S* records() const { return static_cast<S*>(point_scratch); }

  [[nodiscard]] BA_INLINE const Camera<S>& camera(Index image) const {
    if constexpr (std::is_same_v<S, float>) {
      return narrow_cameras[image];
    } else {
      return cameras[image];
    }
  }

  [[nodiscard]] BA_INLINE S image_weight(Index image) const {
    return image_weights == nullptr ? 1 : image_weights[image];
  }

  // Telling the compiler that a batch's slot is aligned takes the arithmetic of packets out of the hot loops.
  [[nodiscard]] BA_INLINE Vec3<T> local(std::size_t slot) const {
    slot -= slot % kStep;
    return {load(slot_field(slot, kX)), load(slot_field(slot, kY)), load(slot_field(slot, kZ))};
  }
  [[nodiscard]] BA_INLINE T weight(std::size_t slot) const { return load(slot_field(slot - slot % kStep, kWeight)); }
  [[nodiscard]] BA_INLINE Vec2<T> residual(std::size_t slot) const {
    return {load(residual_x() + slot), load(residual_y() + slot)};
  }
  [[nodiscard]] BA_INLINE PointFactor<T> factor(std::size_t point) const {
    const auto field = [&](std::size_t k) { return load(point_field(point, kFactor + k)); };
    return {field(0), field(1), field(2), field(3), field(4), field(5)};
  }
};

/// What sum_images, count_residuals and couple need of a batch of slots, after linearise has left M and M g in the
/// records.
template <Family F, class S>
struct Eliminated {
  using T = Batch<S>;

  Jacobian<F, T> jacobian;
  T weight;
  Vec2<Vec3<T>> q;  ///< Jp M^T
  Vec3<T> y;        ///< M g

  BA_INLINE Eliminated(const TileView<S>& tile, const Camera<S>& camera, std::size_t slot)
      : jacobian(camera.optics, tile.local(slot)), weight(tile.weight(slot)) {
    const auto f = gather<9, kPointScratch>(tile.records(), tile.slot_point + slot);
    q = PointFactor<T>{f[0], f[1], f[2], f[3], f[4], f[5]}.whiten(
        jacobian.point_rows(cast<T>(transpose(camera.rotation))));
    y = {f[6], f[7], f[8]};
  }
};

}  // namespace ba_gpu::cpu
