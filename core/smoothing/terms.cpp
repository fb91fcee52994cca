#include "smoothing/terms.h"

#include <algorithm>
#include <map>

#include "support/statistics.h"

namespace ba_gpu {
namespace {

/// The errors of terms on the same variables add up, while the estimate grows surer. Beyond this many terms, they
/// share one tolerance.
constexpr std::size_t kCrowd = 16;

/// A (x - origin) - b, from the rows [A b].
class LinearFactor final : public Factor {
 public:
  LinearFactor(std::vector<Variable> variables, Lines rows, std::vector<double> origin)
      : Factor(std::move(variables), static_cast<int>(rows.count())),
        rows_(std::move(rows)),
        origin_(std::move(origin)) {}

  void residual(std::span<const double> x, std::span<double> r) const override {
    for (std::size_t row = 0; row < r.size(); ++row) {
      double sum = 0;
      for (std::size_t k = 0; k < x.size(); ++k) sum += rows_[row][k] * (x[k] - origin_[k]);
      r[row] = sum - rows_[row][x.size()];
    }
  }
  void jacobian(std::span<const double> x, std::span<double> rows) const override {
    for (std::size_t row = 0; row < rows_.count(); ++row) std::copy_n(rows_[row], x.size(), &rows[row * x.size()]);
  }

 private:
  Lines rows_;
  std::vector<double> origin_;
};

}  // namespace

std::span<const double> Estimate::values_of(const Term& term, const std::vector<double>& offsets) {
  values_.resize(term.places.size());
  for (std::size_t k = 0; k < values_.size(); ++k) values_[k] = start[term.places[k]] + offsets[term.places[k]];
  return values_;
}

void Estimate::compare_with_model(Term& term) const {
  const double root = sqrt(term.linear_weight);
  double squares = 0, errors = 0;
  for (std::size_t row = 0; row < term.residual.size(); ++row) {
    const double model = term.model_residual(row, offset), error = root * model - term.loss.weight * term.residual[row];
    squares += model * model;
    errors += error * error;
  }
  term.model_cost = squares / 2;
  term.model_error = sqrt(errors / std::max({term.loss.weight, term.linear_weight, 1e-300}));
  std::size_t crowd = SIZE_MAX;
  for (const Variable variable : term.linear.variables) {
    crowd = std::min(crowd, terms_by_variable[variable].size());
    if (crowd <= kCrowd) return;
  }
  term.model_error *= static_cast<double>(crowd) / kCrowd;
}

void Estimate::evaluate(Term& term) {
  term.factor->residual(values_of(term, offset), term.residual);
  const double t = term.squared_norm();
  term.loss =
      term.tuner == nullptr || !std::isfinite(t) ? Loss<double>{t, 1} : ba_gpu::evaluate(term.tuner->kernel(), t);
  if (term.loss_place) losses.set(*term.loss_place, term.loss.rho);
  compare_with_model(term);
}

void Estimate::linearise(Term& term) {
  const std::size_t inputs = term.places.size();
  const bool is_current =
      std::ranges::all_of(term.places, [&](std::size_t place) { return anchor[place] == offset[place]; });
  const std::span<const double> x = values_of(term, anchor);
  slope_.reset(term.residual.size(), inputs);
  residual_ = term.residual;
  if (!is_current) term.factor->residual(x, residual_);
  term.factor->jacobian(x, slope_.all());
  if (!all_finite(slope_.all()) || !all_finite(residual_)) {
    if (is_current) throw InputError("a factor's residual or Jacobian is not finite");
    term.model_error = HUGE_VAL;  // Its anchors will move, and it will be tried again.
    return;
  }
  const double root = sqrt(term.linear_weight = term.loss.weight);
  for (std::size_t row = 0; row < slope_.count(); ++row) {
    for (std::size_t k = 0; k < inputs; ++k) term.linear.rows[row][k] = root * slope_[row][k];
    term.linear.rows[row][inputs] = term.row_times(row, anchor) - root * residual_[row];
  }
  compare_with_model(term);
  if (is_current) term.model_error = 0;
}

FactorPtr marginalise(const std::vector<Term*>& terms, const std::vector<Variable>& leaving, const Estimate& estimate) {
  std::map<std::size_t, std::size_t> columns;
  std::vector<double> origin;
  const auto is_new = [&](Variable variable) {
    if (columns.contains(estimate.begin[variable])) return false;
    for (const std::size_t place : estimate.places(variable)) {
      columns.emplace(place, columns.size());
      origin.push_back(estimate.start[place]);
    }
    return true;
  };
  for (const Variable variable : leaving) is_new(variable);
  const auto gone = columns.size();
  std::vector<Variable> staying;
  for (const Term* term : terms) std::ranges::copy_if(term->linear.variables, std::back_inserter(staying), is_new);
  if (staying.empty()) return nullptr;

  const auto size = columns.size();
  Lines front(size + 1, size + 1), normal;
  for (const Term* term : terms) {
    std::vector<std::size_t> at;
    for (const std::size_t place : term->places) at.push_back(columns[place]);
    at.push_back(size);
    square_rows(term->linear.rows, normal);
    for (std::size_t a = 0; a < at.size(); ++a) {
      for (std::size_t b = a; b < at.size(); ++b) front[std::min(at[a], at[b])][std::max(at[a], at[b])] += normal[a][b];
    }
  }
  // The last rows of the square root are the marginal's own.
  const std::vector<double> undetermined(size, NAN);
  eliminate_leading(front, size, undetermined.data());
  const std::size_t kept = size - gone;
  Lines rows;
  rows.copy_part(front, gone, kept, gone, kept + 1);
  for (std::size_t k = 0; k < kept; ++k) {
    if (std::isnan(rows[k][kept])) std::fill_n(rows[k], kept + 1, 0.0);
  }
  origin.erase(origin.begin(), origin.begin() + static_cast<std::ptrdiff_t>(gone));
  return std::make_shared<LinearFactor>(staying, std::move(rows), std::move(origin));
}

}  // namespace ba_gpu
