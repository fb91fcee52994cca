#pragma once

#include "adjust/schur/functional.h"
#include "cpu/reduced_matrix.h"

namespace ba_gpu {

/// The factor on variances that assume the stated sigmas. Without redundancy there is no sigma0, and they stand.
inline double variance_factor(double sigma0) { return std::isnan(sigma0) ? 1 : sigma0 * sigma0; }

/// Up to three further unknowns, which priors alone see. The whole matrix is [S, B^T; B, N].
struct Border {
  Matrix<3, Eigen::Dynamic> coupling;  ///< B, by unknown; empty for no border
  Matrix3 normal = Matrix3::Zero();    ///< N, with zeros for an unknown that is not there
};

/// The inverse of the reduced matrix where two images share a point, which is all that the covariance of a camera or
/// a point needs. Where no prior holds the gauge, the poses' mean rotation, mean centre and spread do.
///
/// What nothing determines is held by a faint damping alone. A few solves with random vectors show how much of a
/// variance comes from that, and so tell it from what is merely uncertain.
class ReducedInverse {
 public:
  /// Nothing if the matrix is too large, or if it was stopped.
  static std::optional<ReducedInverse> make(const Setup& setup, const State& state, const cpu::Weighting& weighting,
                                            ThreadPool& pool, StopRequest& stop, const Border& border = {});
  /// The work of make(), in matrix-free products; infinite if the matrix is too large.
  static double price(const Setup& setup, ThreadPool& pool);

  /// For observations of unit variance. Rows and columns that are undetermined are NaN.
  [[nodiscard]] Matrix3 covariance(Functional functional) const;
  /// Between two unknowns of one lens.
  [[nodiscard]] double covariance(Index unknown, Index other) const;

 private:
  static constexpr int kProbes = 8;
  /// A few vectors over the unknowns, a row each, by position. A motion that is not free is a vector of zeros.
  template <int N>
  using Vectors = Matrix<N, Eigen::Dynamic>;
  /// The gauge's three turns, three shifts and scale.
  using Motions = Vectors<7>;

  ReducedInverse(const Setup& setup, cpu::ReducedMatrix reduced) : setup_(&setup), reduced_(std::move(reduced)) {}

  bool invert(const State& state, const Border& border, double damping, ThreadPool& pool, StopRequest& stop);
  [[nodiscard]] Motions gauge_motions(const State& state) const;
  [[nodiscard]] Motions gauge_constraints(const State& state) const;
  template <int N>
  [[nodiscard]] Vectors<N> solve(Vectors<N> right, ThreadPool& pool) const;

  const Setup* setup_;
  cpu::ReducedMatrix reduced_;
  // With G the gauge's motions, M what measures them and Q any inverse, the one wanted is (I - G M) Q (I - G M)^T.
  Vectors<kProbes> probes_;
  Motions motions_, solved_;                   // G and Q M^T
  Matrix<7, 7> drift_ = Matrix<7, 7>::Zero();  // M Q M^T
  Vectors<3> loosened_;                        // The border adds this matrix's transpose times itself to the inverse.
};

}  // namespace ba_gpu
