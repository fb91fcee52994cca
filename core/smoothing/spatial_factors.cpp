#include <algorithm>

#include "ba_gpu/factors.h"
#include "smoothing/spatial.h"
#include "smoothing/whitening.h"

namespace ba_gpu {
namespace {

/// The turn in the body's frame that a change of the rotation vector `turn` makes.
Vec3d body_turn(const Vec3d& turn, const Vec3d& change) {
  const double angle = norm(turn), square = angle * angle;
  const bool is_small = angle < 1e-4;
  const double first = is_small ? 0.5 : (1 - std::cos(angle)) / square;
  const double second = is_small ? 1.0 / 6 : (angle - std::sin(angle)) / (square * angle);
  return change - first * cross(turn, change) + second * cross(turn, cross(turn, change));
}

class RelativeInSpace final : public Factor {
 public:
  RelativeInSpace(Variable from, Variable to, const Pose3& motion, const std::array<double, 36>& information)
      : Factor({from, to}, 6, 12),
        undone_(inverse(from_pose3(motion.data()))),
        whiten_(whitening<6>(Matrix<6, 6>(information.data()))) {}

  void residual(std::span<const double> x, std::span<double> r) const override {
    const Rigid error = error_of(inverse(from_pose3(x.data())) * from_pose3(&x[6]));
    Vector<6>::Map(r.data()) = whiten(error.translation, error.rotation.v);
  }

  void jacobian(std::span<const double> x, std::span<double> rows) const override {
    const Rigid back = inverse(from_pose3(x.data())), motion = back * from_pose3(&x[6]);
    const auto [w, v] = error_of(motion).rotation;
    const std::array<Vec3d, 3> axes{{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};
    auto slopes = Eigen::Matrix<double, 6, 12, Eigen::RowMajor>::Map(rows.data());
    for (int k = 0; k < 3; ++k) {
      const Vec3d shift = undone_.rotation * (back.rotation * axes[k]);
      const Vec3d first = body_turn({x[3], x[4], x[5]}, axes[k]), second = body_turn({x[9], x[10], x[11]}, axes[k]);
      const Vec3d seen = undone_.rotation * first;
      slopes.col(k) = whiten(-shift, {0, 0, 0});
      slopes.col(3 + k) =
          whiten(undone_.rotation * cross(motion.translation, first), 0.5 * (cross(v, seen) - w * seen));
      slopes.col(6 + k) = whiten(shift, {0, 0, 0});
      slopes.col(9 + k) = whiten({0, 0, 0}, 0.5 * (cross(v, second) + w * second));
    }
  }

 private:
  [[nodiscard]] Rigid error_of(const Rigid& motion) const {
    Rigid error = undone_ * motion;
    if (error.rotation.w < 0) error.rotation = {-error.rotation.w, -error.rotation.v};
    return error;
  }

  [[nodiscard]] Vector<6> whiten(const Vec3d& shift, const Vec3d& turn) const {
    return -whiten_ * Vector<6>{shift.x, shift.y, shift.z, turn.x, turn.y, turn.z};
  }

  Rigid undone_;
  Matrix<6, 6> whiten_;
};

}  // namespace

FactorPtr odometry_3d(Variable from, Variable to, const Pose3& motion, const std::array<double, 36>& information) {
  return std::make_shared<RelativeInSpace>(from, to, motion, information);
}

}  // namespace ba_gpu
