#include "registration/determinacy.h"

#include <fmt/format.h>

#include <Eigen/Eigenvalues>

#include "support/small_dense.h"

namespace ba_gpu {
namespace {

/// In squared radians: no normal is trusted to better than half a degree.
constexpr double kLeastTilt = 1e-4;
/// A motion is free if the surfaces resist it less than this many times as much as chance would.
constexpr double kBeyondChance = 3;

}  // namespace

void Determinacy::add(const Vec3d& arm, const Surface::Plane& plane, double weight) {
  Eigen::Matrix<double, 3, 6> slope;
  slope << 0, arm.z, -arm.y, 1, 0, 0, -arm.z, 0, arm.x, 0, 1, 0, arm.y, -arm.x, 0, 0, 0, 1;
  const Vector6 row = slope.transpose() * Eigen::Vector3d(plane.normal.x, plane.normal.y, plane.normal.z);
  const Matrix6 all = weight * slope.transpose().lazyProduct(slope);
  along_.noalias() += (weight / (plane.tilt_variance + kLeastTilt)) * row * row.transpose();
  moved_ += all;
}

void Determinacy::finish() {
  moved_.diagonal().array() += 1e-12 * moved_.trace();
  // With moved = L L^T, the modes are L^-T times the eigenvectors of L^-1 along L^-T.
  Matrix6 factor = moved_, unit = Matrix6::Identity();
  if (!cholesky(factor.data(), 6)) return;
  solve_lower(factor.data(), 6, unit.data(), 6);
  Matrix6 modes = Matrix6(unit.lazyProduct(along_)).lazyProduct(unit.transpose());
  Vector6 stiffness;
  if (!eigenvectors(modes.data(), 6, stiffness.data())) return;
  free_ = Matrix6(unit.transpose().lazyProduct(modes)).leftCols((stiffness.array() < kBeyondChance).count());
}

Matrix6 Determinacy::brake(double trace) const {
  if (free_motions() == 0) return Matrix6::Zero();
  const decltype(free_) pushes = moved_.lazyProduct(free_);
  return (1e4 * trace / moved_.trace()) * pushes.lazyProduct(pushes.transpose());
}

std::string Determinacy::describe() const {
  // A shift is free if it lies within the free motions; the rest of those turn.
  const decltype(free_) pushes = moved_.lazyProduct(free_);
  const Eigen::Matrix3d within = pushes.bottomRows<3>().lazyProduct(pushes.bottomRows<3>().transpose()) / moved_(3, 3);
  Eigen::SelfAdjointEigenSolver<Eigen::Matrix3d> axes;
  axes.computeDirect(within);
  const Eigen::Index shifts = (axes.eigenvalues().array() > 0.9).count(), turns = free_motions() - shifts;
  const auto axis = [&](int k) {
    const Eigen::Vector3d v = axes.eigenvectors().col(k);
    return fmt::format("({:.2f}, {:.2f}, {:.2f})", v.x(), v.y(), v.z());
  };
  std::string which = shifts == 1   ? "the shift along " + axis(2)
                      : shifts == 2 ? "both shifts across " + axis(0)
                      : shifts == 3 ? "every shift"
                                    : "";
  if (turns > 0) which += fmt::format("{}{} turn{}", which.empty() ? "" : " and ", turns, turns == 1 ? "" : "s");
  return fmt::format(
      "The scans leave {} of the 6 directions undetermined, as a plane or a corridor does: {}. There the result is no "
      "better than the start; take that motion from another sensor, or scan more structure.",
      free_motions(), which);
}

}  // namespace ba_gpu
