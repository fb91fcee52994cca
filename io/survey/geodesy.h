#pragma once
// Coordinate systems, by PROJ. Nothing is fetched from the network.

#include <cmath>
#include <memory>
#include <string>

#include "ba_gpu/problem.h"

namespace ba_gpu {

class Transformation;

/// The way from a system to WGS84.
struct DatumChange {
  std::string name = "none", pipeline = "+proj=noop";  ///< as PROJ has them
  double accuracy_m = 0;                               ///< NaN if it is unknown
  bool is_guess = false;                               ///< PROJ knows of none, and takes the datum for WGS84
};

/// One that a survey file names: EPSG:32632, WGS84 UTM 32N, WGS84, a +proj string, or well-known text.
class CoordinateSystem {
 public:
  /// WGS84 degrees, with heights in metres.
  CoordinateSystem() = default;
  /// Throws InputError with the cause alone.
  explicit CoordinateSystem(const std::string& text);

  /// From easting or longitude, northing or latitude, and a height, to WGS84 degrees and metres. A height keeps its
  /// datum. It is not finite for a position outside the system.
  [[nodiscard]] Point to_geodetic(const Point& position) const;
  /// From now on to_geodetic() takes the best transformation for this place. Before, PROJ picks one for each position,
  /// and two of them may differ by metres.
  void settle_at(double longitude, double latitude);
  /// How many degrees a place lies outside the area that the system is meant for.
  [[nodiscard]] double degrees_outside(const Point& geodetic) const;

  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] bool is_geographic() const { return is_geographic_; }
  /// The units of a grid and of heights.
  [[nodiscard]] double metres_across() const { return metres_across_; }
  [[nodiscard]] double metres_up() const { return metres_up_; }
  /// If not, heights are taken to have the grid's unit.
  [[nodiscard]] bool has_heights() const { return has_heights_; }
  /// After settle_at().
  [[nodiscard]] const DatumChange& datum_change() const { return datum_change_; }

 private:
  std::shared_ptr<Transformation> to_wgs84_;
  std::string name_ = "WGS 84";
  bool is_geographic_ = true, is_geocentric_ = false, has_heights_ = true;
  double metres_across_ = 1, metres_up_ = 1;
  double west_ = -180, south_ = -90, east_ = 180, north_ = 90;
  DatumChange datum_change_;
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

/// What is wrong with a longitude and a latitude; empty if nothing.
std::string fault_of_degrees(double longitude, double latitude);

/// The way up at a position that looks Earth-centred, or else the z axis.
Point upward_at(const Point& cartesian);

}  // namespace ba_gpu
