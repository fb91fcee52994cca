#include "scenes/road.h"

#include "geometry/rigid.h"
#include "support/random.h"

namespace ba_gpu {
namespace {

constexpr std::size_t kPoints = 30000;
constexpr double kRange = 30, kNoise = 0.02, kSpeed = 0.6, kScannerHeight = 1.8;

/// Stands on the ground. The road runs along x, with z up.
struct Box {
  Vec3d centre, half;
  double speed = 0;  // Metres a scan.
};

/// A point on one of the box's walls that face the sensor, in proportion to their lengths.
Vec3d point_on(const Box& box, const Vec3d& sensor, double time, Random& random) {
  const Vec3d centre = box.centre + Vec3d{box.speed * time, 0, 0};
  Vec3d offset{random.uniform(-1, 1), random.uniform(-1, 1), random.uniform(-1, 1)};
  if (random.chance(box.half.y / (box.half.x + box.half.y))) {
    offset.x = sensor.x < centre.x ? -1 : 1;
  } else {
    offset.y = sensor.y < centre.y ? -1 : 1;
  }
  return centre + Vec3d{offset.x * box.half.x, offset.y * box.half.y, offset.z * box.half.z};
}

}  // namespace

Road make_road(std::uint64_t seed, std::size_t scans, double moving_share) {
  Random random(seed);
  std::vector<Box> buildings, cars;
  for (int lot = -4; 11 * lot < kSpeed * static_cast<double>(scans) + 40; ++lot) {
    for (const double side : {-1.0, 1.0}) {
      const double height = random.uniform(1.5, 3);
      buildings.push_back({{11 * lot + random.uniform(-1, 1), side * random.uniform(11, 14), height},
                           {random.uniform(3, 4.5), 2, height}});
    }
  }
  for (int k = 0; k < 8; ++k) {  // Slower than the sensor, so that they pull its estimate one way.
    cars.push_back({{7.0 * k - 20 + random.uniform(-1, 1), k % 2 == 0 ? 3.2 : -3.2, 0.9},
                    {2.2, 1, 0.9},
                    kSpeed * random.uniform(0.6, 0.9)});
  }

  Road road;
  for (std::size_t scan = 0; scan < scans; ++scan) {
    const auto time = static_cast<double>(scan);
    const Rigid first_from_scan{from_angle_axis({0, 0, 0.05 * std::sin(time / 5)}),
                                {kSpeed * time, 0.5 * (1 - std::cos(time / 5)), 0}};
    const Vec3d sensor = first_from_scan.translation;
    std::vector<Point>& points = road.scans.emplace_back();
    while (points.size() < kPoints) {
      Vec3d point{};
      if (static_cast<double>(points.size()) < moving_share * kPoints) {
        point = point_on(cars[random.below(cars.size())], sensor, time, random);
      } else if (points.size() % 2 == 0) {
        point = {sensor.x + kRange * random.uniform(-1, 1) * random.uniform(), random.uniform(-9, 9), 0};
      } else {
        point = point_on(buildings[random.below(buildings.size())], sensor, time, random);
      }
      if (norm(point - sensor) > kRange) continue;
      points.push_back(to_array(inverse(first_from_scan) * (point + Vec3d{random.normal(kNoise), random.normal(kNoise),
                                                                          random.normal(kNoise) - kScannerHeight})));
    }
    road.first_from_scan.push_back(to_pose(first_from_scan));
  }
  return road;
}

}  // namespace ba_gpu
