#pragma once
// What survey files hold, before it is matched to a model.

#include <filesystem>
#include <optional>

#include "geometry/vec.h"
#include "io/bytes/input_file.h"
#include "io/survey/geodesy.h"

namespace ba_gpu {

/// A position as a file gives it: x or the longitude, y or the latitude, and a height that may be NaN.
struct Given {
  Point position;
  const char* line = nullptr;  ///< in SurveyFile::text, if there is one
};

struct SurveyFile {
  std::string path;
  std::shared_ptr<const InputFile> text{};   ///< null for a database
  std::string system_name = "LOCAL";         ///< as the file gave it
  std::optional<CoordinateSystem> system{};  ///< none for Cartesian metres
  std::vector<std::string> notes{};

  /// Throws InputError naming the file, and the line if it has any.
  [[noreturn]] void fail(const Given& at, std::string_view cause) const;
  /// Takes the name of a system, or LOCAL, from a line of the text.
  void set_system(const std::string& name, const char* line);
};

struct Fix : Given {
  std::string image;
  /// NaN where it is unknown. A sigma that is not positive is kept as 0, since a flag may replace it.
  Covariance covariance{NAN, 0, 0, 0, NAN, 0, 0, 0, NAN};
};

struct GpsFile : SurveyFile {
  std::vector<Fix> fixes{};
};

struct Target : Given {
  struct Mark {
    std::string image;
    Vec2d pixel;
  };
  std::string label;
  std::vector<Mark> marks{};
};

struct ControlFile : SurveyFile {
  std::vector<Target> targets{};
};

/// A table with headings, OpenDroneMap's geo.txt, a plain list, or a COLMAP database. Throws InputError.
GpsFile read_gps(const std::filesystem::path& path);
GpsFile read_gps_database(const std::filesystem::path& path);
/// OpenDroneMap's gcp_list.txt. Throws InputError.
ControlFile read_control(const std::filesystem::path& path);

/// For a file that does not say what its positions are: degrees if they could be and lie within a degree of each
/// other, or else Cartesian.
void guess_system(GpsFile& file, bool is_latitude_first);
/// On each axis, of the values that are known.
Point median_position(const std::vector<Point>& positions);

inline Covariance from_sigmas(double x, double y, double z) {
  const auto square = [](double sigma) { return sigma < 0 ? 0 : sigma * sigma; };
  return {square(x), 0, 0, 0, square(y), 0, 0, 0, square(z)};
}

}  // namespace ba_gpu
