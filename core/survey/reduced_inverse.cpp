#include "survey/reduced_inverse.h"

#include "adjust/gauge.h"
#include "cpu/cpu_backend.h"
#include "support/random.h"

namespace ba_gpu::survey {
namespace {

/// Of the diagonal; a hundred times what rounding leaves in a direction that nothing holds.
constexpr double kFaintDamping = 1e-13;
/// A variance of which the damping decides more than this is not the data's.
constexpr double kUndetermined = 0.05;

/// Rows that together hold all of the columns' motions, the most firmly first.
std::vector<Index> pick_pins(MatrixXd motions) {
  std::vector<Index> pins;
  for (Eigen::Index k = 0; k < motions.cols(); ++k) {
    Eigen::Index row = 0;
    if (!(motions.rowwise().squaredNorm().maxCoeff(&row) > 0)) break;
    const Eigen::RowVectorXd direction = motions.row(row).normalized();
    motions -= VectorXd(motions * direction.transpose()).lazyProduct(direction);
    pins.push_back(static_cast<Index>(row));
  }
  return pins;
}

}  // namespace

std::optional<ReducedInverse> ReducedInverse::make(const Setup& setup, const State& state,
                                                   const cpu::Weighting& weighting, ThreadPool& pool) {
  for (const double damping : {kFaintDamping, 1e2 * kFaintDamping, 1e4 * kFaintDamping}) {
    std::optional<cpu::ReducedMatrix> reduced = assemble_reduced_matrix(setup, state, weighting, damping, pool);
    if (!reduced) break;
    ReducedInverse inverse(setup, std::move(*reduced));
    if (inverse.invert(state, damping, pool)) return inverse;
  }
  return std::nullopt;
}

/// Turns, shifts and the scale, as far as they are free.
MatrixXd ReducedInverse::gauge_motions(const State& state) const {
  const Gauge gauge(*setup_);
  const std::size_t poses = setup_->problem.poses.size();
  const Vec3d pivot = gauge.held_pose == kNone ? Vec3d{0, 0, 0} : centre_of(state.rigids[gauge.held_pose]);
  MatrixXd all = MatrixXd::Zero(setup_->unknowns, 7);
  for (std::size_t k = 0; k < state.rigids.size(); ++k) {
    if (setup_->rigid_unknown[k] == kNone) continue;
    const Matrix3 back = -to_eigen(to_matrix(state.rigids[k].rotation));
    const Vec3d arm = centre_of(state.rigids[k]) - pivot;
    Eigen::Matrix<double, 6, 7> rows = Eigen::Matrix<double, 6, 7>::Zero();
    if (k < poses) rows << back, Matrix3::Zero(), Vector3::Zero(), -back * skew(arm), back, back * to_eigen(arm);
    if (k >= poses) rows.bottomRightCorner<3, 1>() = to_eigen(state.rigids[k].translation);
    for (int row = 0; row < 6; ++row) all.row(reduced_.position[setup_->rigid_unknown[k] + row]) = rows.row(row);
  }
  return all.middleCols(gauge.moves ? 0 : 6, setup_->priors.has_positions || all.rows() == 0 ? 0 : gauge.freedom());
}

/// M^T, over the poses that are determined: a turn is measured on their rotations, and the rest on their centres.
MatrixXd ReducedInverse::gauge_constraints(const State& state, const MatrixXd& motions, const MatrixXd& probes) const {
  constexpr double kAdrift = 1e-6;  // A pose's share of a motion that the damping alone holds.
  const Eigen::Index turns = motions.cols() >= 6 ? 3 : 0;
  MatrixXd measures = MatrixXd::Zero(motions.rows(), motions.cols());
  for (std::size_t k = 0; k < state.rigids.size() && k < setup_->problem.poses.size(); ++k) {
    const Index first = setup_->rigid_unknown[k];
    double share = 0;
    for (Index row = 0; row < 6 && first != kNone; ++row)
      share += reduced_.damping[first + row] * probes.row(reduced_.position[first + row]).squaredNorm() / kProbes;
    for (Index row = 0; row < 6 && first != kNone && share < kAdrift; ++row) {
      const Index at = reduced_.position[first + row];
      measures.row(at) = motions.row(at);
      if (row >= 3) measures.row(at).head(turns).setZero();
    }
  }
  // (B^T G)^-1 B^T, by the normal equations, so that a motion that moves nothing drops out.
  const MatrixXd response = measures.transpose().lazyProduct(motions);
  const Spectrum normal(response.transpose().lazyProduct(response));
  const MatrixXd inverse = normal.with([&](double v) { return v > 1e-15 * normal.values.maxCoeff() ? 1 / v : 0; });
  return measures.lazyProduct(response.lazyProduct(inverse).eval());
}

MatrixXd ReducedInverse::solve(MatrixXd right, ThreadPool& pool) const {
  for (Eigen::Index k = 0; k < right.cols(); ++k) {
    VectorXd x = VectorXd::Zero(static_cast<Eigen::Index>(reduced_.matrix.padded_rows()));
    x.head(right.rows()) = right.col(k);
    reduced_.matrix.solve(*supported_instruction_sets().front().table, x.data(), pool);
    right.col(k) = x.head(right.rows());
  }
  return right;
}

bool ReducedInverse::invert(const State& state, double damping, ThreadPool& pool) {
  const cpu::PassTable& table = *supported_instruction_sets().front().table;
  VectorXd held(setup_->unknowns);
  for (Index k = 0; k < setup_->unknowns; ++k) held[reduced_.position[k]] = reduced_.damping[k];
  const MatrixXd motions = gauge_motions(state);
  for (const Index pin : pick_pins(held.cwiseSqrt().asDiagonal() * motions))
    reduced_.matrix.at(pin, pin) += held[pin] / damping;
  if (!reduced_.matrix.factor(table, pool)) return false;

  Random random(1);
  MatrixXd probes(held.size(), kProbes);
  for (Eigen::Index k = 0; k < probes.size(); ++k) probes(k) = random.normal(sqrt(held[k % held.size()]));
  probes = solve(std::move(probes), pool);
  vectors_.resize(held.size(), kProbes + 2 * motions.cols());
  if (motions.cols() > 0) {
    const MatrixXd measures = gauge_constraints(state, motions, probes), solved = solve(measures, pool);
    probes -= motions.lazyProduct(measures.transpose().lazyProduct(probes).eval());
    drift_ = measures.transpose().lazyProduct(solved);
    vectors_.rightCols(2 * motions.cols()) << motions, solved;
  }
  vectors_.leftCols(kProbes) = probes;
  reduced_.matrix.invert(table, pool);
  return true;
}

void ReducedInverse::add(Functional& functional, Index image, const ByImage& slope) const {
  const Index first = image * setup_->columns;
  for (Index k = setup_->row_begin[first]; k < setup_->row_begin[first + setup_->columns]; ++k) {
    const Link& link = reduced_.links[k];
    functional.terms.push_back({reduced_.position[link.unknown], link.value * from_eigen(slope.col(link.row - first))});
  }
}

Matrix3 ReducedInverse::covariance(Functional& functional) const {
  auto& terms = functional.terms;
  std::ranges::sort(terms, {}, &Functional::Term::position);
  std::size_t count = 0;
  for (const Functional::Term& term : terms) {
    if (count > 0 && terms[count - 1].position == term.position) {
      terms[count - 1].slope = terms[count - 1].slope + term.slope;
    } else {
      terms[count++] = term;
    }
  }
  terms.resize(count);

  Matrix3 half = Matrix3::Zero();
  Eigen::Matrix<double, 3, Eigen::Dynamic, Eigen::RowMajor, 3, kProbes + 14> mapped;
  mapped.setZero(3, vectors_.cols());
  for (std::size_t i = 0; i < count; ++i) {
    const double* row = &reduced_.matrix.at(terms[i].position, terms[0].position);
    const auto entry = [&](std::size_t j) { return row[cpu::kSquare * (terms[j].position - terms[0].position)]; };
    Vec3d sum = entry(i) / 2 * terms[i].slope;
    for (std::size_t j = 0; j < i; ++j) sum = sum + entry(j) * terms[j].slope;
    const Vector3 slope = to_eigen(terms[i].slope);
    half += slope * to_eigen(sum).transpose();
    for (int axis = 0; axis < 3; ++axis) mapped.row(axis) += slope[axis] * vectors_.row(terms[i].position);
  }
  const Eigen::Index free = drift_.rows();
  for (Eigen::Index k = 0; k < free; ++k) {
    const Vector3 drifted = mapped.middleCols(kProbes, free).lazyProduct(drift_.col(k)) / 2;
    half += mapped.col(kProbes + k) * (drifted - mapped.col(kProbes + free + k)).transpose();
  }
  Matrix3 result = half + half.transpose();
  const Vector3 variances = result.diagonal();
  for (int axis = 0; axis < 3; ++axis) {
    if (mapped.row(axis).head(kProbes).squaredNorm() / kProbes <= kUndetermined * variances[axis]) continue;
    result.row(axis).fill(NAN);
    result.col(axis).fill(NAN);
  }
  return result;
}

double ReducedInverse::covariance(Index unknown, Index other) const {
  Functional both{{{reduced_.position[unknown], {1, 0, 0}}, {reduced_.position[other], {0, 1, 0}}}};
  return covariance(both)(0, 1);
}

}  // namespace ba_gpu::survey
