#pragma once

#include "adjust/stopping.h"

namespace ba_gpu {

/// Decides when to re-seat points: to try them at other intersections of their rays (see reseat.h), which no step
/// would reach.
class ReseatSchedule {
 public:
  ReseatSchedule(Backend& backend, const Setup& setup)
      : backend_(backend), gross_error_(kGrossErrorPx * kGrossErrorPx * setup.pixel * setup.pixel) {}

  /// For any kernel. No step takes a point out of a camera's plane, where it has no derivative, or across it.
  void bring_to_front(const Kernel& kernel, int iteration) {
    backend_.reseat(kernel, gross_error_, static_cast<Index>(iteration));
    next_look_ = iteration + kIterationsBetweenLooks;
  }

  /// Looks at the points that are not in view of a camera, if more observations are `cramped` than at the last look,
  /// and returns whether it did. It waits for the cameras to settle, as a ray is no better than they are.
  bool free_cramped(double cramped, const Attempt& attempt, const Kernel& kernel, int iteration) {
    cramped_ = std::min(cramped_, cramped);
    if (cramped == cramped_ || attempt.step.model_decrease() > kSettled * attempt.cost_before) return false;
    cramped_ = cramped;
    backend_.reseat(kernel, 1e6 * gross_error_, static_cast<Index>(iteration));
    return true;
  }

  /// A point behind a camera is in a local minimum, so such points are looked for now and then once steps are slow.
  void after_step(const Attempt& attempt, const Kernel& kernel, int iteration) {
    if (attempt.is_accepted() && attempt.gain() < kSlowGain * attempt.cost_after && iteration >= next_look_)
      bring_to_front(kernel, iteration);
  }

  /// With a fitted threshold, points that are stuck among outliers are found too. Which are stuck changes with the
  /// kernel's scale; at a steady one, a look now and then is enough.
  void after_tuning(const Kernel& kernel, double outlier_threshold, bool look_now, int iteration) {
    if (look_now || tunings_ % 3 == 0) {
      backend_.reseat(kernel, kFitted * outlier_threshold, tunings_);
      next_look_ = iteration + kIterationsBetweenLooks;
    }
    ++tunings_;
  }

 private:
  static constexpr double kGrossErrorPx = 100;                ///< no noise is this large
  static constexpr double kSettled = 1e-2, kSlowGain = 1e-3;  ///< of the cost
  /// Of the noise's variance: what is left in a residual once a point of five views has been fitted.
  static constexpr double kFitted = 0.7;
  static constexpr int kIterationsBetweenLooks = 4;

  Backend& backend_;
  double gross_error_, cramped_ = 0;
  int next_look_ = 0;
  Index tunings_ = 0;
};

}  // namespace ba_gpu
