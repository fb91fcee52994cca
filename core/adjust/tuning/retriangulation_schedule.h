#pragma once

#include "adjust/tuning/kernel_schedule.h"

namespace ba_gpu {

/// Decides when to retriangulate points: to try them at other intersections of their rays (see retriangulation.h). No
/// step takes a point from one set of agreeing views to another, out of a camera's plane, or across it.
class RetriangulationSchedule {
 public:
  RetriangulationSchedule(Backend& backend, const Setup& setup)
      : backend_(backend), gross_error_(kGrossErrorPx * kGrossErrorPx * setup.pixel * setup.pixel) {}

  /// Call after each update of the kernel, with Evaluation::near_camera. Returns whether points may have moved.
  ///
  /// Which points are stuck among outliers changes with the kernel's scale, so `auto` and `adaptive` look while they
  /// anneal. Every kernel looks when the cameras have come near, as a ray is no better than they are, and again if more
  /// points have since run into a camera.
  bool update(const KernelSchedule& schedule, bool is_near, double near_camera) {
    const bool has_arrived = is_near && !was_near_, has_more_near_camera = is_near && near_camera > near_camera_;
    const bool knows_outliers = schedule.sees_outliers();
    was_near_ = is_near || !std::exchange(has_started_, true);  // Of the start nothing is known.
    near_camera_ = has_more_near_camera ? near_camera : std::min(near_camera_, near_camera);
    const bool looks = has_arrived || (knows_outliers && schedule.is_annealing());
    if (looks) {
      const double threshold = knows_outliers ? kFitted * schedule.outlier_threshold() : gross_error_;
      backend_.retriangulate(schedule.kernel(), threshold, rounds_++);
    }
    if (has_more_near_camera)
      backend_.retriangulate(schedule.kernel(), 1e6 * gross_error_, rounds_++);  // Any place in view will do.
    return looks || has_more_near_camera;
  }

 private:
  static constexpr double kGrossErrorPx = 100;  ///< no noise is this large
  /// Of the noise's variance: what is left in a residual once a point of five views has been fitted.
  static constexpr double kFitted = 0.7;

  Backend& backend_;
  double gross_error_, near_camera_ = 0;
  bool was_near_ = true, has_started_ = false;
  Index rounds_ = 0;
};

}  // namespace ba_gpu
