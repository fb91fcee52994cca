#include "smoothing/terms.h"

#include <algorithm>
#include <map>

namespace ba_gpu {
namespace {

/// The errors of terms on the same variables add up, while the estimate grows surer. Beyond this many terms, they
/// share one tolerance.
constexpr std::size_t kCrowd = 16;

template <class Dense>
std::span<double> as_span(Dense& values) {
  return {values.data(), static_cast<std::size_t>(values.size())};
}

class LinearFactor final : public Factor {
 public:
  LinearFactor(std::vector<Variable> variables, RowMatrix slope, Eigen::VectorXd origin, Eigen::VectorXd target)
      : Factor(std::move(variables), static_cast<int>(slope.rows())),
        slope_(std::move(slope)),
        origin_(std::move(origin)),
        target_(std::move(target)) {}

  void residual(std::span<const double> x, std::span<double> r) const override {
    Eigen::Map<Eigen::VectorXd>(r.data(), dimension()) =
        slope_.lazyProduct(Eigen::Map<const Eigen::VectorXd>(x.data(), origin_.size()) - origin_) - target_;
  }
  void jacobian(std::span<const double> /*x*/, std::span<double> rows) const override {
    std::copy_n(slope_.data(), slope_.size(), rows.begin());
  }

 private:
  RowMatrix slope_;
  Eigen::VectorXd origin_, target_;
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
  for (Eigen::Index row = 0; row < term.linear.rows.rows(); ++row) {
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
  term.factor->residual(values_of(term, offset), as_span(term.residual));
  const double t = term.residual.squaredNorm();
  term.loss =
      term.tuner == nullptr || !std::isfinite(t) ? Loss<double>{t, 1} : ba_gpu::evaluate(term.tuner->kernel(), t);
  compare_with_model(term);
}

void Estimate::linearise(Term& term) {
  const auto inputs = static_cast<Eigen::Index>(term.places.size());
  const bool is_current =
      std::ranges::all_of(term.places, [&](std::size_t place) { return anchor[place] == offset[place]; });
  const std::span<const double> x = values_of(term, anchor);
  slope_.resize(term.residual.size(), inputs);
  residual_ = term.residual;
  if (!is_current) term.factor->residual(x, as_span(residual_));
  term.factor->jacobian(x, as_span(slope_));
  if (!slope_.allFinite() || !residual_.allFinite()) {
    if (is_current) throw InputError("a factor's residual or Jacobian is not finite");
    term.model_error = HUGE_VAL;  // Its anchors will move, and it will be tried again.
    return;
  }
  const double root = sqrt(term.linear_weight = term.loss.weight);
  term.linear.rows.resize(slope_.rows(), inputs + 1);
  term.linear.rows.leftCols(inputs) = root * slope_;
  for (Eigen::Index row = 0; row < slope_.rows(); ++row)
    term.linear.rows(row, inputs) = term.row_times(row, anchor) - root * residual_[row];
  compare_with_model(term);
  if (is_current) term.model_error = 0;
}

FactorPtr marginalise(const std::vector<Term*>& terms, const std::vector<Variable>& leaving, const Estimate& estimate) {
  std::map<std::size_t, Eigen::Index> columns;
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
  const auto gone = static_cast<Eigen::Index>(columns.size());
  std::vector<Variable> staying;
  for (const Term* term : terms) std::ranges::copy_if(term->linear.variables, std::back_inserter(staying), is_new);
  if (staying.empty()) return nullptr;

  const auto size = static_cast<Eigen::Index>(columns.size());
  Eigen::MatrixXd front = Eigen::MatrixXd::Zero(size + 1, size + 1);
  for (const Term* term : terms) {
    std::vector<Eigen::Index> at(term->places.size() + 1, size);
    std::ranges::transform(term->places, at.begin(), [&](std::size_t place) { return columns[place]; });
    front(at, at) += term->linear.rows.transpose().lazyProduct(term->linear.rows);
  }
  // The last rows of the square root are the marginal's own.
  const std::vector<double> undetermined(size, NAN);
  eliminate_leading(front, size, undetermined.data());
  const Eigen::Index kept = size - gone;
  RowMatrix slope = front.block(gone, gone, kept, kept).triangularView<Eigen::Lower>().transpose();
  Eigen::VectorXd target = front.row(size).segment(gone, kept);
  for (Eigen::Index k = 0; k < kept; ++k) {
    if (!std::isnan(target[k])) continue;
    target[k] = 0;
    slope.row(k).setZero();
  }
  return std::make_shared<LinearFactor>(staying, slope, Eigen::Map<Eigen::VectorXd>(origin.data() + gone, kept),
                                        target);
}

}  // namespace ba_gpu
