#include "registration/determinacy.h"

#include <fmt/format.h>

namespace ba_gpu {
namespace {

/// In squared radians: no normal is trusted to better than half a degree.
constexpr double kLeastTilt = 1e-4;
/// A motion is free if the surfaces resist it less than this many times as much as chance would.
constexpr double kBeyondChance = 3;

}  // namespace

void Determinacy::add(const Vec3d& arm, const Surface::Plane& plane, double weight) {
  Matrix<6, 3> moves;
  moves << skew(arm), Matrix3::Identity();
  const Vector6 row = moves * to_eigen(plane.normal);
  along_.noalias() += weight / (plane.tilt_variance + kLeastTilt) * row * row.transpose();
  moved_.noalias() += weight * moves * moves.transpose();
}

void Determinacy::finish() {
  moved_ += 1e-12 * moved_.trace() * Matrix6::Identity();
  // With moved = L L^T, the modes are L^-T times the eigenvectors of L^-1 along L^-T.
  const auto inverse = inverse_cholesky_factor(moved_);
  if (!inverse) return;
  const Matrix6 unit = *inverse;
  const Spectrum stiffness(unit * along_ * unit.transpose());
  for (; free_motions_ < 6 && stiffness.values[free_motions_] < kBeyondChance; ++free_motions_) {
    const Vector6 push = moved_ * unit.transpose() * Vector6(stiffness.vectors.col(free_motions_));
    pushes_ += push * push.transpose();
  }
}

Matrix6 Determinacy::brake(double trace) const {
  return (free_motions_ == 0 ? 0 : 1e4 * trace / moved_.trace()) * pushes_;
}

std::string Determinacy::describe() const {
  // A shift is free if it lies within the free motions; the rest of those turn.
  const Spectrum axes(pushes_.bottomRightCorner<3, 3>() / moved_(3, 3));
  const auto shifts = static_cast<int>((axes.values.array() > 0.9).count());
  const int turns = free_motions_ - shifts;
  const auto axis = [&](int k) {
    const Vector3 along = axes.vectors.col(k);
    const Vector3 shown = along.maxCoeff() < -along.minCoeff() ? Vector3(-along) : along;  // The sign is free.
    return fmt::format("({:.2f}, {:.2f}, {:.2f})", shown.x(), shown.y(), shown.z());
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
