#include "io/survey/site.h"

#include <fmt/format.h>

#include <Eigen/Geometry>

#include "ba_gpu/error.h"
#include "geometry/eigen.h"

namespace ba_gpu {
namespace {

/// Geodetic if the file has a system.
Point converted(const SurveyFile& file, const Given& row) {
  if (!file.system) return row.position;
  const auto [x, y, z] = row.position;
  if (const std::string fault = fault_of_degrees(x, y); file.system->is_geographic() && !fault.empty())
    file.fail(row, fault);
  const Point geodetic = file.system->to_geodetic(row.position);
  if (std::isfinite(geodetic[0] + geodetic[1])) return geodetic;
  file.fail(row, fmt::format("({}, {}) lies outside the coordinate system; check that x and y are not swapped", x, y));
}

Point middle_of(const Source& source) {
  std::vector<Point> positions;
  for (const Given& row : source.rows) positions.push_back(converted(source.file, row));
  return median_position(positions);
}

void note_what_is_assumed(const CoordinateSystem& system, std::vector<std::string>& notes) {
  if (system.datum_change().is_guess) {
    notes.emplace_back(
        "no shift from its datum to WGS84 is known, so the frame's latitude and longitude may be off by hundreds of "
        "metres; an EPSG code or +towgs84 would give one");
  }
  if (!system.has_heights() && system.metres_up() != 1) {
    notes.push_back(fmt::format(
        "its heights are taken as {}, like its grid; for metres, add a vertical system, as in EPSG:3734+5703",
        abs(system.metres_up() - 0.3048) < 1e-4 ? "feet" : fmt::format("units of {} m", system.metres_up())));
  }
}

}  // namespace

std::optional<std::string> check_against_system(const Source& source) {
  constexpr double kFarDegrees = 7;  // A UTM zone is often used well into the next.
  const Point middle = middle_of(source);
  const SurveyFile& file = source.file;
  if (!file.system || file.system->degrees_outside(middle) < kFarDegrees) return std::nullopt;
  const std::string cause =
      fmt::format("the positions lie at latitude {:.1f}, longitude {:.1f}, far outside the area of {}", middle[1],
                  middle[0], file.system->name());
  const auto [x, y, z] = source.rows[source.rows.size() / 2].position;
  if (file.system->degrees_outside(file.system->to_geodetic({y, x, z})) == 0)
    file.fail({}, cause + "; x and y look swapped, as the easting or longitude must come first");
  return fmt::format("In {}, {}. Check the coordinate system.", file.path, cause);
}

Site::Site(const std::vector<Source>& sources) {
  constexpr double kFarthest = 50e3;
  const SurveyFile& leading = sources.back().file;
  const Point middle = middle_of(sources.back());
  usual_height_ = middle[2];
  const auto rounded = [&](int axis) { return std::round(1e4 * middle[axis]) / 1e4; };  // To ten metres.
  if (leading.system) frame.emplace(rounded(0), rounded(1));
  if (!leading.system) up = upward_at(middle);
  if (up[2] != 1) sources.back().file.notes.emplace_back("its positions are taken as Earth-centred");

  for (const Source& source : sources) {
    SurveyFile& file = source.file;
    systems.push_back(file.system_name);
    if (file.system.has_value() != frame.has_value()) {
      throw InputError(fmt::format("{} is in {} and {} in {}; Cartesian coordinates cannot be placed on the Earth",
                                   file.path, file.system_name, leading.path, leading.system_name));
    }
    if (!file.system || !frame) continue;
    const Point own = middle_of(source);
    if (const double apart = norm(to_vec(frame->from_geodetic({own[0], own[1], 0}))); apart > kFarthest) {
      throw InputError(
          fmt::format("{} and {} lie {:.0f} km apart; latitude and longitude look swapped in one, or its coordinate "
                      "system is wrong",
                      file.path, leading.path, apart / 1e3));
    }
    file.system->settle_at(middle[0], middle[1]);
    datum_changes.push_back(file.system->datum_change());
    note_what_is_assumed(*file.system, file.notes);
  }
}

Point Site::to_local(const SurveyFile& file, const Given& row, Covariance& covariance) const {
  Point position = converted(file, row);
  if (!std::isfinite(position[2])) {
    position[2] = usual_height_;
    covariance[8] = HUGE_VAL;
  } else if (up[2] != 1 && covariance[1] == 0 && covariance[2] == 0 && covariance[5] == 0) {
    const Vector3 third(up.data()), east = Vector3::UnitZ().cross(third).normalized();
    const Matrix3 axes = (Matrix3() << east, third.cross(east), third).finished();
    covariance = to_covariance(axes * Matrix3(covariance.data()) * axes.transpose());
  }
  return frame ? frame->from_geodetic(position) : position;
}

}  // namespace ba_gpu
