#include "cpu/reduced_inverse.h"

#include "adjust/setup/gauge.h"
#include "cpu/cpu_backend.h"
#include "support/random.h"

namespace ba_gpu {
namespace {

/// Of the diagonal; a hundred times what rounding leaves in a direction that nothing holds.
constexpr double kFaintDamping = 1e-13;
/// A variance of which the damping decides more than this is not the data's.
constexpr double kUndetermined = 0.05;

/// A^T B, of matrices that are given by their rows.
template <int N>
Small<7, N> inner_products(const std::vector<Motion>& a, const std::vector<Small<N>>& b) {
  Small<7, N> sum;
  for (std::size_t k = 0; k < a.size(); ++k) sum += a[k] * b[k].transposed();
  return sum;
}

/// Rows that together hold all of the `count` motions, the most firmly first.
std::vector<Index> pick_pins(std::vector<Motion> rows, int count) {
  std::vector<Index> pins;
  for (int k = 0; k < count; ++k) {
    const auto firmest = std::ranges::max_element(rows, {}, [](const Motion& row) { return row.dot(row); });
    if (!(firmest->norm() > 0)) break;
    const Motion direction = 1 / firmest->norm() * *firmest;
    for (Motion& row : rows) row -= row.dot(direction) * direction;
    pins.push_back(static_cast<Index>(firmest - rows.begin()));
  }
  return pins;
}

int free_motions(const Setup& setup) {
  return setup.priors.has_positions || setup.unknowns == 0 ? 0 : Gauge(setup).freedom();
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
ReducedInverse::Motions ReducedInverse::gauge_motions(const State& state) const {
  const Gauge gauge(*setup_);
  const Vec3d pivot = gauge.held_pose == kNone ? Vec3d{0, 0, 0} : centre_of(state.rigids[gauge.held_pose]);
  Motions all(setup_->unknowns);
  for (std::size_t k = 0; k < state.rigids.size() && free_motions(*setup_) > 0; ++k) {
    if (setup_->rigid_unknown[k] == kNone) continue;
    const bool is_pose = k < setup_->problem.poses.size();
    const Matrix3 back = -to_small(to_matrix(state.rigids[k].rotation));
    const Vec3d arm = centre_of(state.rigids[k]) - pivot;
    Small<6, 7> rows;
    if (is_pose && gauge.moves) {
      rows.set_block(0, 0, back);
      rows.set_block(3, 0, -back * skew(arm));
      rows.set_block(3, 3, back);
    }
    if (gauge.scales) rows.set_block(3, 6, is_pose ? back * to_small(arm) : to_small(state.rigids[k].translation));
    for (int row = 0; row < 6; ++row)
      all[reduced_.position[setup_->rigid_unknown[k] + row]] = rows.transposed().column(row);
  }
  return all;
}

/// M^T, over the poses that are determined: a turn is measured on their rotations, and the rest on their centres.
ReducedInverse::Motions ReducedInverse::gauge_constraints(const State& state) const {
  constexpr double kAdrift = 1e-6;  // A pose's share of a motion that the damping alone holds.
  Motions measures(motions_.size());
  for (std::size_t k = 0; k < state.rigids.size() && k < setup_->problem.poses.size(); ++k) {
    const Index first = setup_->rigid_unknown[k];
    double share = 0;
    for (Index row = 0; row < 6 && first != kNone; ++row) {
      const Small<kProbes>& probe = probes_[reduced_.position[first + row]];
      share += reduced_.damping[first + row] * probe.dot(probe) / kProbes;
    }
    for (Index row = 0; row < 6 && first != kNone && share < kAdrift; ++row) {
      const Index at = reduced_.position[first + row];
      measures[at] = motions_[at];
      if (row >= 3) measures[at].set_block(0, 0, Vector3());
    }
  }
  // (B^T G)^-1 B^T, by the normal equations, so that a motion that moves nothing drops out.
  const Matrix7 response = inner_products(measures, motions_);
  const Spectrum normal(response.transposed() * response);
  const Matrix7 gain =
      normal.with([&](double v) { return v > 1e-15 * normal.values[6] ? 1 / v : 0; }) * response.transposed();
  for (Motion& measure : measures) measure = gain * measure;
  return measures;
}

template <int N>
std::vector<Small<N>> ReducedInverse::solve(std::vector<Small<N>> right, ThreadPool& pool) const {
  for (int k = 0; k < N; ++k) {
    std::vector<double> x(reduced_.matrix.padded_rows());
    for (std::size_t row = 0; row < right.size(); ++row) x[row] = right[row][k];
    reduced_.matrix.solve(*supported_instruction_sets().front().table, x.data(), pool);
    for (std::size_t row = 0; row < right.size(); ++row) right[row][k] = x[row];
  }
  return right;
}

bool ReducedInverse::invert(const State& state, double damping, ThreadPool& pool) {
  const cpu::PassTable& table = *supported_instruction_sets().front().table;
  std::vector<double> held(setup_->unknowns);
  for (Index k = 0; k < setup_->unknowns; ++k) held[reduced_.position[k]] = reduced_.damping[k];
  Motions scaled = motions_ = gauge_motions(state);
  for (std::size_t k = 0; k < held.size(); ++k) scaled[k] *= sqrt(held[k]);
  for (const Index pin : pick_pins(std::move(scaled), free_motions(*setup_)))
    reduced_.matrix.at(pin, pin) += held[pin] / damping;
  if (!reduced_.matrix.factor(table, pool)) return false;

  Random random(1);
  probes_.resize(held.size());
  for (int probe = 0; probe < kProbes; ++probe) {
    for (std::size_t k = 0; k < held.size(); ++k) probes_[k][probe] = random.normal(sqrt(held[k]));
  }
  probes_ = solve(std::move(probes_), pool);
  if (free_motions(*setup_) > 0) {
    const Motions measures = gauge_constraints(state);
    const Small<kProbes, 7> measured = inner_products(measures, probes_).transposed();
    for (std::size_t k = 0; k < held.size(); ++k) probes_[k] -= measured * motions_[k];
    solved_ = solve(measures, pool);
    drift_ = inner_products(measures, solved_);
  }
  reduced_.matrix.invert(table, pool);
  return true;
}

void ReducedInverse::add(Functional& functional, Index image, const ByImage& slope) const {
  const Index first = image * setup_->columns;
  for (Index k = setup_->row_begin[first]; k < setup_->row_begin[first + setup_->columns]; ++k) {
    const Link& link = reduced_.links[k];
    functional.terms.push_back(
        {reduced_.position[link.unknown], link.value * to_vec3(slope.column(static_cast<int>(link.row - first)))});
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

  Matrix3 half;
  Small<kProbes, 3> probed;
  Small<7, 3> moved, solved;
  for (std::size_t i = 0; i < count; ++i) {
    const double* row = &reduced_.matrix.at(terms[i].position, terms[0].position);
    const auto entry = [&](std::size_t j) { return row[cpu::kSquare * (terms[j].position - terms[0].position)]; };
    Vec3d sum = entry(i) / 2 * terms[i].slope;
    for (std::size_t j = 0; j < i; ++j) sum = sum + entry(j) * terms[j].slope;
    const Vector3 slope = to_small(terms[i].slope);
    half.add_outer(slope, to_small(sum));
    probed.add_outer(probes_[terms[i].position], slope);
    if (solved_.empty()) continue;
    moved.add_outer(motions_[terms[i].position], slope);
    solved.add_outer(solved_[terms[i].position], slope);
  }
  half += moved.transposed() * (0.5 * (drift_ * moved) - solved);
  Matrix3 result = half + half.transposed();
  for (int axis = 0; axis < 3; ++axis) {
    if (probed.column(axis).dot(probed.column(axis)) / kProbes <= kUndetermined * 2 * half(axis, axis)) continue;
    for (int k = 0; k < 3; ++k) result(axis, k) = result(k, axis) = NAN;
  }
  return result;
}

double ReducedInverse::covariance(Index unknown, Index other) const {
  Functional both{{{reduced_.position[unknown], {1, 0, 0}}, {reduced_.position[other], {0, 1, 0}}}};
  return covariance(both)(0, 1);
}

}  // namespace ba_gpu
