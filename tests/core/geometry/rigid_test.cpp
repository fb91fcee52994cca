#include <Eigen/Geometry>

#include "geometry/similarity.h"
#include "support/random.h"
#include "tests/helpers.h"

namespace ba_gpu::test {
namespace {

Vec3d random_vector(Random& random) { return {random.normal(), random.normal(), random.normal()}; }

TEST(Rotations, MatchEigenAtEveryAngleIncludingZeroAndPi) {
  Random random(1);
  for (const double angle : {0.0, 1e-12, 1e-7, 0.3, 2.0, kPi - 1e-9, kPi}) {
    for (int k = 0; k < 20; ++k) {
      const Vec3d raw = k < 3 ? Vec3d{k == 0 ? 1.0 : 0, k == 1 ? 1.0 : 0, k == 2 ? 1.0 : 0} : random_vector(random);
      const Vec3d axis = (1 / norm(raw)) * raw, point = random_vector(random);
      const Eigen::Vector3d turned = Eigen::AngleAxisd(angle, Eigen::Vector3d(axis.x, axis.y, axis.z)) *
                                     Eigen::Vector3d(point.x, point.y, point.z);
      const Quaternion q = from_angle_axis(angle * axis);
      for (const Vec3d& ours : {q * point, to_matrix(q) * point, from_matrix(to_matrix(q)) * point,
                                from_angle_axis(to_angle_axis(q)) * point}) {
        EXPECT_LT(norm(ours - Vec3d{turned.x(), turned.y(), turned.z()}), 1e-14);
      }
    }
  }
}

TEST(Similarity, IsRecoveredFromPosesOnAStraightLine) {
  Random random(2);
  const Similarity truth{from_angle_axis({0.4, -2, 1}), 3.5, {1, 2, 3}, {-7, 0, 9}};
  std::vector<Rigid> poses, targets;
  for (int k = 0; k < 6; ++k) {
    poses.push_back(pose_at(from_angle_axis(random_vector(random)), {2.0 * k, 0, 0}));
    targets.push_back(truth.pose(poses.back()));
  }
  const Vec3d point{5, -4, 8};
  EXPECT_LT(norm(align_poses(poses, targets).point(point) - truth.point(point)), 1e-12);
}

}  // namespace
}  // namespace ba_gpu::test
