#pragma once

#include "adjust/tuning/kernel_schedule.h"

namespace ba_gpu {

/// Decides when to re-seat points: to try them at other intersections of their rays (see reseat.h). No step takes a
/// point from one set of agreeing views to another, out of a camera's plane, or across it.
class ReseatSchedule {
 public:
  ReseatSchedule(Backend& backend, const Setup& setup)
      : backend_(backend), gross_error_(kGrossErrorPx * kGrossErrorPx * setup.pixel * setup.pixel) {}

  /// Call after each update of the kernel, with Evaluation::cramped. Returns whether points may have moved.
  ///
  /// Which points are stuck among outliers changes with the kernel's scale, so `auto` looks while it anneals.
  /// Every kernel looks when the cameras have come near, as a ray is no better than they are, and again if more points
  /// have since run into a camera.
  bool update(const KernelSchedule& schedule, bool is_near, double cramped) {
    const bool has_arrived = is_near && !was_near_, is_cramped = is_near && cramped > cramped_;
    const bool knows_outliers = schedule.sees_outliers();
    was_near_ = is_near || !std::exchange(has_started_, true);  // Of the start nothing is known.
    cramped_ = is_cramped ? cramped : std::min(cramped_, cramped);
    const bool looks = has_arrived || (knows_outliers && schedule.is_annealing());
    if (looks) {
      const double threshold = knows_outliers ? kFitted * schedule.outlier_threshold() : gross_error_;
      backend_.reseat(schedule.kernel(), threshold, rounds_++);
    }
    if (is_cramped) backend_.reseat(schedule.kernel(), 1e6 * gross_error_, rounds_++);  // Any place in view will do.
    return looks || is_cramped;
  }

 private:
  static constexpr double kGrossErrorPx = 100;  ///< no noise is this large
  /// Of the noise's variance: what is left in a residual once a point of five views has been fitted.
  static constexpr double kFitted = 0.7;

  Backend& backend_;
  double gross_error_, cramped_ = 0;
  bool was_near_ = true, has_started_ = false;
  Index rounds_ = 0;
};

}  // namespace ba_gpu
