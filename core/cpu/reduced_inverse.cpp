#include "cpu/reduced_inverse.h"

#include <Eigen/QR>

#include "adjust/setup/gauge.h"
#include "cpu/cpu_backend.h"
#include "cpu/direct_solver.h"
#include "support/random.h"

namespace ba_gpu {
namespace {

/// Of the diagonal; a hundred times what rounding leaves in a direction that nothing holds.
constexpr double kFaintDamping = 1e-13;
/// A variance of which the damping decides more than this is not the data's.
constexpr double kUndetermined = 0.05;

int free_motions(const Setup& setup) {
  return setup.priors.has_positions || setup.unknowns == 0 ? 0 : Gauge(setup).freedom();
}

}  // namespace

std::optional<ReducedInverse> ReducedInverse::make(const Setup& setup, const State& state,
                                                   const cpu::Weighting& weighting, ThreadPool& pool, StopRequest& stop,
                                                   const Border& border) {
  try {
    for (const double damping : {kFaintDamping, 1e2 * kFaintDamping, 1e4 * kFaintDamping}) {
      if (setup.ranks.any(stop())) break;
      std::optional<cpu::ReducedMatrix> reduced = assemble_reduced_matrix(setup, state, weighting, damping, pool);
      if (!reduced) break;
      ReducedInverse inverse(setup, std::move(*reduced));
      if (setup.ranks.all(inverse.invert(state, border, damping, pool, stop))) return inverse;
    }
  } catch (const std::bad_alloc&) {
    if (setup.ranks.are_several()) throw;  // The others are waiting in a sum, and must all be told.
  }
  return std::nullopt;
}

double ReducedInverse::price(const Setup& setup, ThreadPool& pool) {
  constexpr double kFactors = 3;  // Inverting takes twice as long as factoring.
  const auto solver = cpu::DirectSolver::plan(setup, *supported_instruction_sets().front().table,
                                              cpu::EnvelopeSystem::kMostBytes, pool);
  if (!solver) return HUGE_VAL;
  return kFactors * solver->price() - (kFactors - 1) * cpu::DirectSolver::assembly_price(setup);
}

/// Turns, shifts and the scale, as far as they are free.
ReducedInverse::Motions ReducedInverse::gauge_motions(const State& state) const {
  const Gauge gauge(*setup_);
  const Vec3d pivot = gauge.held_pose == kNone ? Vec3d{0, 0, 0} : centre_of(state.rigids[gauge.held_pose]);
  Motions all = Motions::Zero(7, setup_->unknowns);
  for (std::size_t k = 0; k < state.rigids.size(); ++k) {
    if (setup_->rigid_unknown[k] == kNone) continue;
    const bool is_pose = k < setup_->problem.poses.size();
    const Matrix3 back = -to_eigen(to_matrix(state.rigids[k].rotation));
    const Vec3d arm = centre_of(state.rigids[k]) - pivot;
    Matrix<6, 7> rows = Matrix<6, 7>::Zero();
    if (is_pose && gauge.turns) rows.leftCols<3>() << back, -back * skew(arm);
    if (is_pose && gauge.shifts) rows.block<3, 3>(3, 3) = back;
    if (gauge.scales)
      rows.col(6).tail<3>() = is_pose ? Vector3(back * to_eigen(arm)) : to_eigen(state.rigids[k].translation);
    for (int row = 0; row < 6; ++row) all.col(reduced_.position[setup_->rigid_unknown[k] + row]) = rows.row(row);
  }
  return all;
}

/// M^T, over the poses that are determined: a turn is measured on their rotations, and the rest on their centres.
ReducedInverse::Motions ReducedInverse::gauge_constraints(const State& state) const {
  constexpr double kAdrift = 1e-6;  // A pose's share of a motion that the damping alone holds.
  Motions measures = Motions::Zero(7, motions_.cols());
  for (std::size_t k = 0; k < state.rigids.size() && k < setup_->problem.poses.size(); ++k) {
    const Index first = setup_->rigid_unknown[k];
    double share = 0;
    for (Index row = 0; row < 6 && first != kNone; ++row)
      share += reduced_.damping[first + row] * probes_.col(reduced_.position[first + row]).squaredNorm() / kProbes;
    for (Index row = 0; row < 6 && first != kNone && share < kAdrift; ++row) {
      const Index at = reduced_.position[first + row];
      measures.col(at) = motions_.col(at);
      if (row >= 3) measures.col(at).head<3>().setZero();
    }
  }
  // (B^T G)^-1 B^T, by the normal equations, so that a motion that moves nothing drops out.
  const Matrix<7, 7> response = measures.lazyProduct(motions_.transpose());
  const Matrix<7, 7> inverse = Spectrum(response.transpose() * response).inverse_above(1e-15);
  return (inverse * response.transpose()).lazyProduct(measures);
}

template <int N>
ReducedInverse::Vectors<N> ReducedInverse::solve(Vectors<N> right, ThreadPool& pool) const {
  for (auto row : right.rowwise()) {
    Eigen::RowVectorXd x = Eigen::RowVectorXd::Zero(reduced_.matrix.padded_rows());
    x.head(row.size()) = row;
    reduced_.matrix.solve(*supported_instruction_sets().front().table, x.data(), pool);
    row = x.head(row.size());
  }
  return right;
}

bool ReducedInverse::invert(const State& state, const Border& border, double damping, ThreadPool& pool,
                            StopRequest& stop) {
  const cpu::PassTable& table = *supported_instruction_sets().front().table;
  Eigen::VectorXd held(setup_->unknowns);
  for (Index k = 0; k < setup_->unknowns; ++k) held[reduced_.position[k]] = reduced_.damping[k];
  if (free_motions(*setup_) > 0) {
    // The pivots are the unknowns that hold the motions most firmly. Pinning them makes the matrix regular.
    motions_ = gauge_motions(state);
    const Eigen::ColPivHouseholderQR<Motions> pivots(motions_ * held.cwiseSqrt().asDiagonal());
    const auto count = std::min<Eigen::Index>(free_motions(*setup_), pivots.nonzeroPivots());
    for (const int pin : pivots.colsPermutation().indices().head(count))
      reduced_.matrix.at(pin, pin) += held[pin] / damping;
  }
  if (!reduced_.matrix.factor(table, pool, &stop)) return false;

  Random random(1);
  probes_.resize(kProbes, held.size());
  for (auto probe : probes_.rowwise()) {
    for (Index k = 0; k < setup_->unknowns; ++k) probe[k] = random.normal(sqrt(held[k]));
  }
  probes_ = solve(std::move(probes_), pool);
  if (motions_.cols() > 0) {
    const Motions measures = gauge_constraints(state);
    const Matrix<kProbes, 7> measured = probes_.lazyProduct(measures.transpose());
    probes_ -= measured.lazyProduct(motions_);
    solved_ = solve(measures, pool);
    drift_ = measures.lazyProduct(solved_.transpose());
  }
  if (border.coupling.cols() > 0) {
    Vectors<3> coupling(3, held.size());
    for (Index k = 0; k < setup_->unknowns; ++k) coupling.col(reduced_.position[k]) = border.coupling.col(k);
    const Vectors<3> response = solve(coupling, pool);
    const Spectrum left(border.normal - coupling.lazyProduct(response.transpose()));
    const double least = kFaintDamping * border.normal.trace();
    loosened_ = Matrix3(left.with([&](double v) { return 1 / sqrt(at_least(v, least)); })).lazyProduct(response);
  }
  return reduced_.matrix.invert(table, pool, stop);
}

Matrix3 ReducedInverse::covariance(Functional functional) const {
  // From here on, a term's unknown is its position in the matrix.
  auto& terms = functional.terms;
  for (Functional::Term& term : terms) term.unknown = reduced_.position[term.unknown];
  std::ranges::sort(terms, {}, &Functional::Term::unknown);
  std::size_t count = 0;
  for (const Functional::Term& term : terms) {
    if (count > 0 && terms[count - 1].unknown == term.unknown) {
      terms[count - 1].slope = terms[count - 1].slope + term.slope;
    } else {
      terms[count++] = term;
    }
  }

  Matrix3 half = Matrix3::Zero(), loose = half;
  Matrix<kProbes, 3> probed = Matrix<kProbes, 3>::Zero();
  Matrix<7, 3> moved = Matrix<7, 3>::Zero(), solved = moved;
  for (std::size_t i = 0; i < count; ++i) {
    const double* row = &reduced_.matrix.at(terms[i].unknown, terms[0].unknown);
    const auto entry = [&](std::size_t j) { return row[cpu::kSquare * (terms[j].unknown - terms[0].unknown)]; };
    Vec3d sum = entry(i) / 2 * terms[i].slope;
    for (std::size_t j = 0; j < i; ++j) sum = sum + entry(j) * terms[j].slope;
    const Matrix<1, 3> slope = to_eigen(terms[i].slope);
    half.noalias() += to_eigen(sum) * slope;
    probed.noalias() += probes_.col(terms[i].unknown) * slope;
    if (loosened_.cols() > 0) loose.noalias() += loosened_.col(terms[i].unknown) * slope;
    if (motions_.cols() == 0) continue;
    moved.noalias() += motions_.col(terms[i].unknown) * slope;
    solved.noalias() += solved_.col(terms[i].unknown) * slope;
  }
  half += moved.transpose() * (0.5 * (drift_ * moved) - solved);
  Matrix3 result = half + half.transpose() + loose.transpose() * loose;
  for (int axis = 0; axis < 3; ++axis) {
    if (probed.col(axis).squaredNorm() / kProbes <= kUndetermined * 2 * half(axis, axis)) continue;
    for (int k = 0; k < 3; ++k) result(axis, k) = result(k, axis) = NAN;
  }
  return result;
}

double ReducedInverse::covariance(Index unknown, Index other) const {
  return covariance(Functional{{{unknown, {1, 0, 0}}, {other, {0, 1, 0}}}})(0, 1);
}

}  // namespace ba_gpu
