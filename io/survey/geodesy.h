#pragma once
// Coordinate systems, by PROJ. Nothing is fetched from the network.

#include <memory>
#include <string>

#include "ba_gpu/problem.h"

namespace ba_gpu {

class Transformation;

/// One that a survey file names: EPSG:32632, WGS84 UTM 32N, WGS84, or a +proj string.
class CoordinateSystem {
 public:
  /// Throws InputError with the cause alone.
  explicit CoordinateSystem(const std::string& text);

  /// From easting or longitude, northing or latitude, and a height, to WGS84 degrees and metres. A height keeps its
  /// datum, and is in the system's unit of length. Throws InputError with the cause alone.
  [[nodiscard]] Point to_geodetic(const Point& position) const;

 private:
  std::shared_ptr<const Transformation> to_wgs84_;
  bool is_geographic_ = false, is_geocentric_ = false;
  double metres_in_a_height_ = 1;
};

/// East, north and up in metres, from a point on the ellipsoid. Unlike a map's grid, it is true to scale.
class LocalFrame {
 public:
  LocalFrame(double longitude, double latitude);

  [[nodiscard]] Point from_geodetic(const Point& position) const;

  double longitude, latitude;
  std::string pipeline;  ///< PROJ's, from longitude, latitude and height

 private:
  std::shared_ptr<const Transformation> transformation_;
};

}  // namespace ba_gpu
