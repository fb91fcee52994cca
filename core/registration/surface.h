#pragma once

#include <memory>
#include <span>
#include <vector>

#include "ba_gpu/problem.h"
#include "geometry/vec.h"
#include "support/thread_pool.h"

namespace ba_gpu {

struct Extent {
  Vec3d centre;  ///< the median
  double reach;  ///< three in four points lie within this of it
};

Extent extent_of(const std::vector<Vec3d>& points);

/// A voxel side that leaves some thousands of points, whatever the scan's unit.
double choose_voxel(std::span<const Point> scan);

/// The mean of each voxel's points. Throws InputError, calling the scan `name`, if it is unusable.
std::vector<Vec3d> thin(std::span<const Point> scan, double voxel, const char* name);

/// A thinned scan that can be matched against: a plane for each point, and a search tree.
class Surface {
 public:
  struct Plane {
    Vec3d point, normal;
    double tilt_variance = 0;  ///< of the normal, in squared radians
  };

  Surface(std::vector<Vec3d> points, ThreadPool& pool);
  Surface(const Surface&) = delete;
  Surface& operator=(const Surface&) = delete;
  ~Surface();

  [[nodiscard]] Plane nearest(const Vec3d& query) const;

 private:
  struct Tree;

  std::unique_ptr<Tree> tree_;
  std::vector<Vec3d> normals_;
  std::vector<double> tilt_variances_;
};

}  // namespace ba_gpu
