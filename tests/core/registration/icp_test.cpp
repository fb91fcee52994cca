#include <fstream>

#include "ba_gpu/registration.h"
#include "scenes/road.h"
#include "support/random.h"
#include "tests/helpers.h"

namespace ba_gpu::test {
namespace {

/// Metres and degrees.
std::pair<double, double> distance_between(const Pose& found, const Rigid& truth) {
  const Rigid error = inverse(truth) * to_rigid(found);
  return {norm(error.translation), norm(to_angle_axis(error.rotation)) * 180 / kPi};
}

TEST(Icp, AlignsTheRealPairFromTheIdentity) {
  REAL_DATA(folder, "icp");
  std::ifstream file(folder / "T_target_source.txt");
  Mat3d r{};
  Vec3d t{};
  file >> r.x.x >> r.x.y >> r.x.z >> t.x >> r.y.x >> r.y.y >> r.y.z >> t.y >> r.z.x >> r.z.y >> r.z.z >> t.z;
  const Registration result = register_scans(read_scan(folder / "source.ply"), read_scan(folder / "target.ply"));
  const auto [metres, degrees] = distance_between(result.target_from_source, {from_matrix(r), t});
  EXPECT_EQ(result.termination, Termination::converged);
  EXPECT_LT(metres, 0.05);
  EXPECT_LT(degrees, 0.3);
  EXPECT_TRUE(result.warnings.empty());
}

/// A floor of 4 m with up to two of its walls, and 3 mm of noise.
std::vector<Point> room(int planes, const Rigid& motion, int seed) {
  Random random(seed);
  std::vector<Point> points;
  for (int k = 0; k < 3000; ++k) {
    Point p{random.uniform(0, 4), random.uniform(0, 4), random.uniform(0, 4)};
    p[2 - k % planes] = random.normal(0.003);
    points.push_back(to_array(motion * to_vec(p)));
  }
  return points;
}

TEST(Icp, NoiseDoesNotMoveWhatTheScansLeaveFreeAndItWarns) {
  const Rigid shift{Rigid().rotation, {0.3, 0.05, 0.1}};
  for (const auto& [planes, found, which] :
       {std::tuple{1, Vec3d{0, 0, 0.1}, "both shifts across"}, {2, {0, 0.05, 0.1}, "the shift along"}}) {
    const Registration result = register_scans(room(planes, inverse(shift), 1), room(planes, {}, 2));
    const auto [metres, degrees] = distance_between(result.target_from_source, {Rigid().rotation, found});
    EXPECT_LT(metres, 0.01) << planes;
    EXPECT_LT(degrees, 0.1) << planes;
    EXPECT_TRUE(warns_of(which, result.warnings));
  }
}

TEST(Icp, AFewFarPointsThatBothScansHoldDoNotPinTheRotation) {
  const Rigid truth{from_angle_axis({0.01, 0.02, 0.04}), {0.1, 0.05, -0.03}};
  std::vector<Point> source = room(3, inverse(truth), 1), target = room(3, {}, 2);
  Random random(3);
  for (int k = 0; k < 5; ++k)
    target.push_back(source.emplace_back(Point{random.normal(600), random.normal(600), random.normal(600)}));
  const Registration result = register_scans(source, target);
  EXPECT_LT(distance_between(result.target_from_source, truth).second, 0.1);
  EXPECT_TRUE(result.warnings.empty());
}

TEST(Icp, OdometryHoldsInTrafficWhereHuberDrifts) {
  const Road road = make_road(1, 8, 0.3);
  const auto drift = [&](const char* kernel) {
    RegistrationOptions options;
    options.kernel = kernel;
    Odometry odometry(options);
    Pose last;
    for (const auto& scan : road.scans) last = odometry.add(scan);
    return distance_between(last, to_rigid(road.first_from_scan.back())).first;
  };
  const double ours = drift("auto");
  EXPECT_LT(ours, 0.04);
  EXPECT_GT(drift("huber:scale=0.1"), 3 * ours);
}

TEST(Icp, WorksInAnyUnitFarFromTheOriginAndOnAnyThreadCount) {
  Road road = make_road(2, 2, 0);
  const Vec3d far{5e8, 6e9, 0};
  for (auto& scan : road.scans) {
    for (Point& p : scan) p = to_array(1000.0 * to_vec(p) + far);
  }
  RegistrationOptions options;
  options.threads = 1;
  const Pose found = register_scans(road.scans[1], road.scans[0], options).target_from_source;
  EXPECT_LT(norm(to_rigid(found) * far - far - 1000.0 * to_vec(road.first_from_scan[1].translation)), 20);
  options.threads = 3;
  EXPECT_EQ(register_scans(road.scans[1], road.scans[0], options).target_from_source, found);
}

TEST(Icp, LeavesWhatAPlaneCannotTellAndRefusesBadScans) {
  std::vector<Point> floor, raised;
  for (int k = 0; k < 900; ++k) {
    floor.push_back({0.1 * (k % 30), 0.1 * std::floor(k / 30.0), 1});
    raised.push_back({floor[k][0], floor[k][1], 1.2});
  }
  const auto [metres, degrees] =
      distance_between(register_scans(raised, floor).target_from_source, {Rigid().rotation, {0, 0, -0.2}});
  EXPECT_LT(metres + degrees, 1e-6);
  EXPECT_TRUE(
      fails_with("the source has only 0 distinct points", [&] { register_scans(std::vector<Point>(50), floor); }));
  raised[4][1] = NAN;
  EXPECT_TRUE(fails_with("point 4 of the target", [&] { register_scans(floor, raised); }));
}

}  // namespace
}  // namespace ba_gpu::test
