#pragma once

#include <list>
#include <optional>

#include "robust/tuner.h"
#include "smoothing/square_root.h"
#include "support/running_sum.h"

namespace ba_gpu {

/// A factor, its linear model, and its value at the estimate.
struct Term {
  FactorPtr factor;
  const Tuner* tuner = nullptr;     ///< null for least squares
  std::vector<std::size_t> places;  ///< of its inputs in the estimate
  LinearTerm linear;
  double linear_weight = 1;

  // At the estimate:
  std::vector<double> residual;
  Loss<double> loss{0, 1};
  double model_cost = 0;
  double model_error = 0;  ///< how far the model's pull is from the factor's own, in standard deviations

  std::uint64_t visit = 0;
  std::list<Term>::iterator self;
  std::optional<std::size_t> loss_place;  ///< in Estimate::losses, while it is in the graph

  [[nodiscard]] double squared_norm() const { return dot(residual.data(), residual.data(), residual.size()); }

  /// Row `row` of A times the term's share of `values`.
  [[nodiscard]] double row_times(std::size_t row, const std::vector<double>& values) const {
    const double* slopes = linear.rows[row];
    double sum = 0;
    for (std::size_t k = 0; k < places.size(); ++k) sum += slopes[k] * values[places[k]];
    return sum;
  }
  [[nodiscard]] double model_residual(std::size_t row, const std::vector<double>& offset) const {
    return row_times(row, offset) - linear.rows[row][places.size()];
  }
};

/// All variables, one after another: where they started, and their offsets from there. Linear terms are in offsets.
struct Estimate {
  std::vector<std::size_t> begin{0};
  std::vector<double> start, offset;
  /// The offsets at which terms are linearised. All terms of a variable must use the same one, or the model would
  /// resist, and push, motions that no factor can see, such as a turn of the whole map.
  std::vector<double> anchor;

  std::vector<std::size_t> numbers;  ///< 0, 1, 2, ...
  std::vector<std::vector<Term*>> terms_by_variable;
  RunningSum losses;

  [[nodiscard]] std::span<const std::size_t> places(Variable variable) const {
    return {numbers.data() + begin[variable], numbers.data() + begin[variable + 1]};
  }

  /// To the estimate. Returns whether that changed it.
  bool move_anchor(Variable variable) {
    bool moved = false;
    for (const std::size_t place : places(variable))
      moved |= std::exchange(anchor[place], offset[place]) != offset[place];
    return moved;
  }

  void evaluate(Term& term);
  /// At the anchors, with the weight of the last evaluation. Throws InputError if its model is not finite.
  void linearise(Term& term);

 private:
  std::span<const double> values_of(const Term& term, const std::vector<double>& offsets);
  void compare_with_model(Term& term) const;

  std::vector<double> values_;
  std::vector<double> residual_;
  Lines slope_;
};

/// The factor that `terms` leave on their other variables once `leaving` are integrated out; null if none.
FactorPtr marginalise(const std::vector<Term*>& terms, const std::vector<Variable>& leaving, const Estimate& estimate);

}  // namespace ba_gpu
