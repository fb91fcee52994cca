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
  const Small<6, 3> moves{0, arm.z, -arm.y, 1, 0, 0, -arm.z, 0, arm.x, 0, 1, 0, arm.y, -arm.x, 0, 0, 0, 1};
  const Vector6 row = moves * Small<3>{plane.normal.x, plane.normal.y, plane.normal.z};
  along_.add_outer(row, weight / (plane.tilt_variance + kLeastTilt) * row);
  for (int k = 0; k < 3; ++k) moved_.add_outer(moves.column(k), weight * moves.column(k));
}

void Determinacy::finish() {
  moved_ += Matrix6::identity(1e-12 * moved_.trace());
  // With moved = L L^T, the modes are L^-T times the eigenvectors of L^-1 along L^-T.
  Matrix6 factor = moved_, unit = Matrix6::identity();
  if (!cholesky(factor.values, 6)) return;
  solve_lower(factor.values, 6, unit.values, 6);
  const Spectrum stiffness(unit * along_ * unit.transposed());
  for (; free_motions_ < 6 && stiffness.values[free_motions_] < kBeyondChance; ++free_motions_) {
    const Vector6 push = factor * stiffness.vectors.column(free_motions_);
    pushes_ += push * push.transposed();
  }
}

Matrix6 Determinacy::brake(double trace) const {
  return free_motions_ == 0 ? Matrix6() : (1e4 * trace / moved_.trace()) * pushes_;
}

std::string Determinacy::describe() const {
  // A shift is free if it lies within the free motions; the rest of those turn.
  const Spectrum axes((1 / moved_(3, 3)) * pushes_.block<3, 3>(3, 3));
  int shifts = 0;
  for (const double share : axes.values.values) shifts += share > 0.9 ? 1 : 0;
  const int turns = free_motions_ - shifts;
  const auto axis = [&](int k) {
    return fmt::format("({:.2f}, {:.2f}, {:.2f})", axes.vectors(0, k), axes.vectors(1, k), axes.vectors(2, k));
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
