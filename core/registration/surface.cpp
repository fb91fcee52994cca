#include "registration/surface.h"

#include <fmt/format.h>

#include <Eigen/Eigenvalues>
#include <nanoflann.hpp>
#include <tuple>
#include <unordered_map>

#include "ba_gpu/error.h"
#include "geometry/eigen.h"
#include "support/statistics.h"

namespace ba_gpu {
namespace {

constexpr std::size_t kNeighbours = 10, kExtentSample = 2001;

bool is_return(const Point& p) { return p[0] != 0 || p[1] != 0 || p[2] != 0; }

using Cell = std::array<std::int64_t, 3>;

struct CellHash {
  std::size_t operator()(const Cell& c) const {
    return static_cast<std::size_t>(c[0]) * 73856093 ^ static_cast<std::size_t>(c[1]) * 19349669 ^
           static_cast<std::size_t>(c[2]) * 83492791;
  }
};

}  // namespace

Extent extent_of(const std::vector<Vec3d>& points) {
  std::vector<double> x, y, z;
  for (std::size_t k = 0; k < points.size(); k += points.size() / kExtentSample + 1)
    x.push_back(points[k].x), y.push_back(points[k].y), z.push_back(points[k].z);
  const Vec3d centre{median(x), median(y), median(z)};
  std::vector<double> distances(x.size());
  for (std::size_t k = 0; k < x.size(); ++k) distances[k] = norm(Vec3d{x[k], y[k], z[k]} - centre);
  return {centre, quantile(distances, 0.75)};
}

double choose_voxel(std::span<const Point> scan) {
  std::vector<Vec3d> sample;
  for (std::size_t k = 0; k < scan.size(); k += scan.size() / (kExtentSample - 1) + 1) {
    if (is_return(scan[k]) && std::isfinite(scan[k][0] + scan[k][1] + scan[k][2])) sample.push_back(to_vec(scan[k]));
  }
  const double reach = extent_of(sample).reach;
  return reach > 0 ? reach / 28 : 1;
}

std::vector<Vec3d> thin(std::span<const Point> scan, double voxel, const char* name) {
  std::unordered_map<Cell, Index, CellHash> cells(scan.size() / 4);
  std::vector<Vec3d> sums;
  std::vector<double> counts;
  Cell last{};
  Index index = 0;
  for (const Point& p : scan) {
    if (!(abs(p[0]) + abs(p[1]) + abs(p[2]) < 1e18 * voxel)) {
      throw InputError(fmt::format("point {} of the {} is not finite, or absurdly far", &p - scan.data(), name));
    }
    if (!is_return(p)) continue;
    const auto floor = [&](double x) { return static_cast<std::int64_t>(x / voxel) - (x < 0 ? 1 : 0); };
    if (const Cell cell{floor(p[0]), floor(p[1]), floor(p[2])}; sums.empty() || cell != last) {
      index = cells.try_emplace(last = cell, sums.size()).first->second;
    }
    if (index == sums.size()) {
      sums.push_back({0, 0, 0});
      counts.push_back(0);
    }
    sums[index] = sums[index] + to_vec(p);
    ++counts[index];
  }
  if (sums.size() < kNeighbours)
    throw InputError(fmt::format("the {} has only {} distinct points; {} are needed", name, sums.size(), kNeighbours));
  for (std::size_t k = 0; k < sums.size(); ++k) sums[k] = (1 / counts[k]) * sums[k];
  return sums;
}

struct Surface::Tree {
  /// The adaptor that nanoflann reads through.
  struct Cloud {
    std::vector<Point> points;

    [[nodiscard]] std::size_t kdtree_get_point_count() const { return points.size(); }
    [[nodiscard]] double kdtree_get_pt(std::size_t k, std::size_t axis) const { return points[k][axis]; }
    template <class Box>
    bool kdtree_get_bbox(Box& /*box*/) const {
      return false;
    }
  } cloud;
  nanoflann::KDTreeSingleIndexAdaptor<nanoflann::L2_Simple_Adaptor<double, Cloud>, Cloud, 3, Index> index;

  explicit Tree(std::vector<Point> points) : cloud{std::move(points)}, index(3, cloud) {
#if NANOFLANN_VERSION < 0x142  // Later versions build in the constructor.
    index.buildIndex();
#endif
  }
};

Surface::Surface(std::vector<Vec3d> points, ThreadPool& pool)
    : normals_(points.size()), tilt_variances_(points.size()) {
  std::vector<Point> arrays(points.size());
  std::transform(points.begin(), points.end(), arrays.begin(), to_array);
  tree_ = std::make_unique<Tree>(std::move(arrays));
  pool.run_ranges(points.size(), 256, [&](std::size_t first, std::size_t last) {
    for (std::size_t k = first; k < last; ++k) {
      std::array<Index, kNeighbours> found{};
      std::array<double, kNeighbours> distances{};
      std::ignore = tree_->index.knnSearch(tree_->cloud.points[k].data(), kNeighbours, found.data(), distances.data());
      Matrix<3, kNeighbours> offsets;
      for (std::size_t j = 0; j < kNeighbours; ++j) offsets.col(j) = to_eigen(points[found[j]] - points[k]);
      offsets.colwise() -= offsets.rowwise().mean().eval();
      Eigen::SelfAdjointEigenSolver<Matrix3> scatter;
      const Vector3& spreads = scatter.computeDirect(offsets.lazyProduct(offsets.transpose())).eigenvalues();
      normals_[k] = to_vec3(scatter.eigenvectors().col(0));
      tilt_variances_[k] = at_most(at_least(spreads[0], 0.0) / ((kNeighbours - 3) * spreads[1]), 1.0);
    }
  });
}

Surface::~Surface() = default;

Surface::Plane Surface::nearest(const Vec3d& query) const {
  Index found = 0;
  double distance = 0;
  std::ignore = tree_->index.knnSearch(to_array(query).data(), 1, &found, &distance);
  return {to_vec(tree_->cloud.points[found]), normals_[found], tilt_variances_[found]};
}

}  // namespace ba_gpu
