#pragma once

#include <optional>

#include "smoothing/factor_graph.h"

namespace ba_gpu {

/// Powell's dog-leg on the variables that the last changes have disturbed; nothing else is evaluated.
///
/// Closing a loop turns a whole chain, and a linear step then stretches every link: the cost rises, although the
/// next step would put that right. So full Gauss-Newton steps may run up a debt for a few steps. If it is not paid
/// off, they are taken back and the trust region takes over.
class DogLeg {
 public:
  /// Terms are linearised again at `refresh_tolerance`, and moves below `tolerance` are ignored.
  DogLeg(FactorGraph& graph, double tolerance, double refresh_tolerance)
      : graph_(graph), tolerance_(tolerance), refresh_tolerance_(refresh_tolerance) {}

  void set_tolerances(double tolerance, double refresh_tolerance) {
    tolerance_ = tolerance;
    refresh_tolerance_ = refresh_tolerance;
  }

  /// If a factor throws, the estimate is left at its best so far.
  void minimise(int max_iterations);
  /// Brings the square root up to date, and notes the variables that the next step will move.
  void find_moving();

 private:
  /// The step is descent * (steepest descent) + newton * (the Gauss-Newton step).
  struct Leg {
    double descent = 0, newton = 1;
    double length = 0;
  };

  bool step();
  Leg choose_leg(const std::vector<Term*>& terms);
  void take_back();

  FactorGraph& graph_;
  double tolerance_, refresh_tolerance_;

  std::vector<Variable> moving_;                       // Those not at the Gauss-Newton point.
  std::vector<double> gradient_, diagonal_, descent_;  // Valid only where the last leg looked.
  std::optional<double> radius_;     // None while full steps succeed; 0 to start from the next one's length.
  std::vector<Variable> on_credit_;  // Moved since the best estimate,
  std::vector<std::pair<std::size_t, double>> undo_;  // and their offsets before.
  double debt_ = 0;
  int steps_on_credit_ = 0;
};

}  // namespace ba_gpu
