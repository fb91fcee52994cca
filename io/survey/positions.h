#pragma once
// What survey files hold, before it is matched to a model.

#include <filesystem>
#include <optional>

#include "ba_gpu/problem.h"
#include "geometry/vec.h"

namespace ba_gpu {

struct SurveyFile {
  std::string path;
  /// Then positions are longitude and latitude in WGS84 degrees, and a height in metres; or else Cartesian metres.
  bool is_geodetic = false;
  std::string system;  ///< as the file gave it
  std::vector<std::string> notes{};
};

struct Fix {
  std::string image;
  Point position;  ///< the height may be NaN
  std::optional<Covariance> covariance{};
};

struct GpsFile : SurveyFile {
  std::vector<Fix> fixes{};
};

struct Target {
  struct Mark {
    std::string image;
    Vec2d pixel;
  };
  std::string label;
  Point position;  ///< the height may be NaN
  std::vector<Mark> marks;
};

struct ControlFile : SurveyFile {
  std::vector<Target> targets{};
};

/// Our CSV, OpenDroneMap's geo.txt, COLMAP's list of reference images, or a COLMAP database. Throws InputError.
GpsFile read_gps(const std::filesystem::path& path);
GpsFile read_gps_database(const std::filesystem::path& path);
/// OpenDroneMap's gcp_list.txt. Throws InputError.
ControlFile read_control(const std::filesystem::path& path);

/// For fixes as COLMAP orders them, in a file that does not say what they are: latitude, longitude and altitude if
/// they could be and lie within a degree of each other, or else Cartesian.
void guess_system(GpsFile& file);
/// What is wrong with a longitude and a latitude; empty if nothing.
std::string fault_of_degrees(double longitude, double latitude);

inline Covariance from_sigmas(double x, double y, double z) { return {x * x, 0, 0, 0, y * y, 0, 0, 0, z * z}; }

}  // namespace ba_gpu
