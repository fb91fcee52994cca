#include <algorithm>

#include "ba_gpu/factors.h"
#include "smoothing/spatial.h"
#include "support/small_dense.h"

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
      : Factor({from, to}, 6, 12), undone_(inverse(from_pose3(motion.data()))), whiten_(information) {
    if (!cholesky(whiten_.data(), 6)) throw InputError("an information matrix must be positive definite");
  }

  void residual(std::span<const double> x, std::span<double> r) const override {
    const Rigid error = error_of(inverse(from_pose3(x.data())) * from_pose3(&x[6]));
    whiten(error.translation, error.rotation.v, r.data(), 1);
  }

  void jacobian(std::span<const double> x, std::span<double> rows) const override {
    const Rigid back = inverse(from_pose3(x.data())), motion = back * from_pose3(&x[6]);
    const auto [w, v] = error_of(motion).rotation;
    const std::array<Vec3d, 3> axes{{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};
    for (int k = 0; k < 3; ++k) {
      const Vec3d shift = undone_.rotation * (back.rotation * axes[k]);
      const Vec3d first = body_turn({x[3], x[4], x[5]}, axes[k]), second = body_turn({x[9], x[10], x[11]}, axes[k]);
      const Vec3d seen = undone_.rotation * first;
      whiten(-shift, {0, 0, 0}, &rows[k], 12);
      whiten(undone_.rotation * cross(motion.translation, first), 0.5 * (cross(v, seen) - w * seen), &rows[3 + k], 12);
      whiten(shift, {0, 0, 0}, &rows[6 + k], 12);
      whiten({0, 0, 0}, 0.5 * (cross(v, second) + w * second), &rows[9 + k], 12);
    }
  }

 private:
  [[nodiscard]] Rigid error_of(const Rigid& motion) const {
    Rigid error = undone_ * motion;
    if (error.rotation.w < 0) error.rotation = {-error.rotation.w, -error.rotation.v};
    return error;
  }

  void whiten(const Vec3d& shift, const Vec3d& turn, double* to, std::size_t stride) const {
    const Pose3 error{shift.x, shift.y, shift.z, turn.x, turn.y, turn.z};
    for (std::size_t row = 0; row < 6; ++row) {
      to[row * stride] = 0;
      for (std::size_t k = row; k < 6; ++k) to[row * stride] -= whiten_[6 * row + k] * error[k];
    }
  }

  Rigid undone_;
  std::array<double, 36> whiten_;
};

}  // namespace

FactorPtr odometry_3d(Variable from, Variable to, const Pose3& motion, const std::array<double, 36>& information) {
  return std::make_shared<RelativeInSpace>(from, to, motion, information);
}

}  // namespace ba_gpu
