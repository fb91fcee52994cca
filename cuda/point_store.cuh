#pragma once

#include "adjust/schur/camera_state.h"
#include "cuda/kernels/count_kernels.cuh"
#include "cuda/runtime/device_executor.cuh"

namespace ba_gpu::gpu {

/// Owns what changes on the points' side of a solve, and hands out the kernels' views of it.
class PointStore {
 public:
  PointStore(const Setup& setup, const Layout& layout, const CameraState<DeviceExecutor>& cameras,
             DeviceExecutor& executor, bool wide)
      : setup_(setup),
        layout_(layout),
        cameras_(cameras),
        executor_(executor),
        positions_(executor.make<Vec3d>(layout.points())),
        trial_positions_(executor.make<Vec3d>(layout.points())),
        track_costs_(executor.make<double>(layout.points())) {
    set_positions(setup.problem.points, setup.conditioning);
    make_room(wide);
  }

  /// What make_room(true) would take.
  [[nodiscard]] double wide_bytes() const { return static_cast<double>(value_count() * sizeof(double)); }

  /// For a linearisation in double, or in float. A float one fits the room of either.
  void make_room(bool wide) { values_ = executor_.make<float>(value_count() * (wide ? 2 : 1)); }

  [[nodiscard]] World world() const {
    const float *precision = precision_.data(), *image_weights = image_weights_.data();
    return {layout_.view(), positions_.data(), cameras_.cameras<double>(), precision, image_weights, shapes_.data()};
  }

  template <class S>
  [[nodiscard]] Linearisation<S> linearisation() const {
    auto* moved = reinterpret_cast<MovedPoint<S>*>(static_cast<float*>(values_.data()));
    auto* factor = reinterpret_cast<PointFactor<S>*>(moved + layout_.points());
    auto* pull = reinterpret_cast<Vec3<S>*>(factor + layout_.points());
    S* slot_weight = reinterpret_cast<S*>(pull + layout_.points());
    return {cameras_.cameras<S>(), slot_weight, slot_weight + layout_.observations(), factor, pull, moved,
            track_costs()};
  }

  [[nodiscard]] Vec3d* positions() const { return positions_.data(); }
  [[nodiscard]] Vec3d* trial_positions() const { return trial_positions_.data(); }
  [[nodiscard]] double* track_costs() const { return track_costs_.data(); }
  void accept() { std::swap(positions_, trial_positions_); }

  void set_noise(const NoiseField& field) {
    if (precision_.size() == 0) precision_ = executor_.make<float>(layout_.observations());
    if (shapes_.size() == 0 && !field.shapes.empty()) shapes_ = executor_.make<float>(layout_.observations());
    image_weights_ = executor_.upload(field.image_weights);
    const DeviceBuffer<float> factors = executor_.upload(field.factors),
                              near_limits = executor_.upload(field.near_limits),
                              shapes = executor_.upload(field.shapes);
    executor_.launch(weigh_slots, over_teams(layout_.view()), world(), setup_.noise_groups, factors.data(),
                     near_limits.data(), shapes.data(), precision_.data(), shapes_.data());
  }

  /// In the problem's order, as three doubles each.
  template <class Triple>
  void set_positions(const std::vector<Triple>& all, const Conditioning& conditioning) {
    const DeviceBuffer<Triple> uploaded = executor_.upload(all);
    layout_.gather_points(executor_, reinterpret_cast<const double*>(static_cast<Triple*>(uploaded.data())),
                          conditioning, positions());
  }

  void download(std::vector<Vec3d>& all) const {
    const DeviceBuffer<Vec3d> ordered = executor_.zeros<Vec3d>(setup_.problem.points.size());
    layout_.scatter_points(executor_, positions(), ordered.data());
    executor_.download(ordered, all);
  }

 private:
  [[nodiscard]] std::size_t value_count() const { return 17 * layout_.points() + 2 * layout_.observations(); }

  const Setup& setup_;
  const Layout& layout_;
  const CameraState<DeviceExecutor>& cameras_;
  DeviceExecutor& executor_;
  DeviceBuffer<Vec3d> positions_, trial_positions_;
  DeviceBuffer<double> track_costs_;
  DeviceBuffer<float> values_, precision_, image_weights_, shapes_;
};

}  // namespace ba_gpu::gpu
