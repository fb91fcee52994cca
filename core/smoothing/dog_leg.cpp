#include "smoothing/dog_leg.h"

#include <algorithm>

namespace ba_gpu {
namespace {

constexpr int kMostStepsOnCredit = 3;

}  // namespace

void DogLeg::minimise(int max_iterations) {
  radius_.reset();
  try {
    for (int iteration = 0; iteration < max_iterations && step();) ++iteration;
  } catch (...) {
    take_back();
    throw;
  }
  take_back();
}

void DogLeg::find_moving() {
  const Estimate& estimate = graph_.estimate;
  const bool has_leftovers = !moving_.empty();
  graph_.root.solve(estimate.offset, tolerance_, moving_);
  if (!has_leftovers) return;
  std::erase_if(moving_, [&](Variable variable) { return graph_.root.is_removed(variable); });
  std::sort(moving_.begin(), moving_.end());
  moving_.erase(std::unique(moving_.begin(), moving_.end()), moving_.end());
}

DogLeg::Leg DogLeg::choose_leg(const std::vector<Term*>& terms) {
  if (!radius_) return {};
  const Estimate& estimate = graph_.estimate;
  for (std::vector<double>* values : {&gradient_, &diagonal_, &descent_}) {
    values->resize(estimate.offset.size());
    for (const Term* term : terms) {
      for (const std::size_t place : term->places) (*values)[place] = 0;
    }
    for (const Variable variable : moving_) {
      for (const std::size_t place : estimate.places(variable)) (*values)[place] = 0;
    }
  }
  for (const Term* term : terms) {
    for (std::size_t row = 0; row < term->residual.size(); ++row) {
      const double residual = term->model_residual(row, estimate.offset), *slopes = term->linear.rows[row];
      for (std::size_t k = 0; k < term->places.size(); ++k) {
        gradient_[term->places[k]] += slopes[k] * residual;
        diagonal_[term->places[k]] += slopes[k] * slopes[k];
      }
    }
  }

  // Inner products of the descent s and the Gauss-Newton step n, in the norm that the model's diagonal gives.
  double ss = 0, sn = 0, nn = 0, curvature = 0;
  for (const Variable variable : moving_) {
    for (const std::size_t place : estimate.places(variable)) {
      const double metric = at_least(diagonal_[place], 1e-300),
                   n = graph_.root.solution()[place] - estimate.offset[place];
      const double s = descent_[place] = -gradient_[place] / metric;
      ss += metric * s * s;
      sn += metric * s * n;
      nn += metric * n * n;
    }
  }
  for (const Term* term : terms) {
    for (std::size_t row = 0; row < term->residual.size(); ++row)
      curvature += std::pow(term->row_times(row, descent_), 2);
  }

  const double radius = *radius_ > 0 ? *radius_ : sqrt(nn) / 3;
  radius_ = radius;
  if (nn <= radius * radius) return {0, 1, sqrt(nn)};
  if (!(ss > 0 && curvature > 0)) return {0, radius / sqrt(nn), radius};
  const double cauchy = ss / curvature, inner = cauchy * cauchy * ss;
  if (inner >= radius * radius) return {radius / sqrt(ss), 0, radius};
  const double along = cauchy * sn - inner, leg = nn - 2 * cauchy * sn + inner;
  const double share = (sqrt(along * along + leg * (radius * radius - inner)) - along) / leg;
  return {(1 - share) * cauchy, share, radius};
}

void DogLeg::take_back() {
  for (; !undo_.empty(); undo_.pop_back()) graph_.estimate.offset[undo_.back().first] = undo_.back().second;
  const std::vector<Variable> moved = std::exchange(on_credit_, {});
  moving_.insert(moving_.end(), moved.begin(), moved.end());
  debt_ = steps_on_credit_ = 0;
  const std::vector<Term*> terms = graph_.terms_of(moved);
  for (Term* term : terms) graph_.estimate.evaluate(*term);
  graph_.refresh(terms, refresh_tolerance_);
}

/// Returns whether another step may help.
bool DogLeg::step() {
  find_moving();
  const std::vector<Term*> terms = graph_.terms_of(moving_);
  const Leg leg = choose_leg(terms);
  std::vector<double>& offset = graph_.estimate.offset;
  for (const Variable variable : moving_) {
    on_credit_.push_back(variable);
    for (const std::size_t place : graph_.estimate.places(variable)) {
      undo_.emplace_back(place, offset[place]);
      offset[place] = (1 - leg.newton) * offset[place] + leg.newton * graph_.root.solution()[place] +
                      (leg.descent == 0 ? 0 : leg.descent * descent_[place]);
    }
  }
  if (leg.newton == 1) moving_.clear();

  double predicted = 0, actual = 0;
  for (Term* term : terms) {
    const double model_before = term->model_cost, loss_before = term->loss.rho;
    graph_.estimate.evaluate(*term);
    predicted += model_before - term->model_cost;
    // A model that is still good enough stands for its factor, or thousands of small errors would veto the step.
    actual +=
        term->model_error <= refresh_tolerance_ ? model_before - term->model_cost : (loss_before - term->loss.rho) / 2;
  }
  debt_ -= actual;
  const bool paid = debt_ <= tolerance_;
  if (!paid && (radius_ || !std::isfinite(debt_) || ++steps_on_credit_ >= kMostStepsOnCredit)) {
    take_back();
    radius_ = leg.length / 3;
    return leg.length == 0 || predicted > tolerance_;
  }

  const bool changed = graph_.refresh(terms, refresh_tolerance_);
  if (!paid) return true;
  on_credit_.clear();
  undo_.clear();
  debt_ = steps_on_credit_ = 0;
  if (radius_ && actual < 0.25 * predicted) radius_ = leg.length / 3;
  if (radius_ && actual > 0.75 * predicted) radius_ = std::max(*radius_, 3 * leg.length);
  return predicted > tolerance_ && (changed || leg.newton < 1);
}

}  // namespace ba_gpu
