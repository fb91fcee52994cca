#include "io/survey/positions.h"

#include <fmt/format.h>

#include "ba_gpu/error.h"
#include "io/tables/cells.h"
#include "support/statistics.h"

namespace ba_gpu {

void SurveyFile::fail(const Given& at, std::string_view cause) const {
  if (text && at.line != nullptr) text->fail(at.line, cause);
  throw InputError(fmt::format("{}: {}", path, cause));
}

void SurveyFile::set_system(const std::string& name, const char* line) {
  system_name = name;
  try {
    if (lower_case(name) != "local") system.emplace(name);
  } catch (const InputError& error) {
    fail({{}, line}, error.what());
  }
}

Point median_position(const std::vector<Point>& positions) {
  Point result{};
  for (std::size_t axis = 0; axis < result.size(); ++axis) {
    std::vector<double> values;
    for (const Point& position : positions) {
      if (std::isfinite(position[axis])) values.push_back(position[axis]);
    }
    result[axis] = median(std::move(values));
  }
  return result;
}

void guess_system(GpsFile& file, bool is_latitude_first) {
  std::vector<Point> known;  // A receiver writes 0, 0 when it has no fix.
  for (const Fix& fix : file.fixes) {
    if (fix.position[0] != 0 || fix.position[1] != 0) known.push_back(fix.position);
  }
  const Point middle = median_position(known);
  const auto distance = [&](const Point& p) { return std::hypot(p[0] - middle[0], p[1] - middle[1]); };
  const auto close =
      static_cast<std::size_t>(std::ranges::count_if(known, [&](const Point& p) { return distance(p) < 0.5; }));
  const bool are_degrees =
      10 * close >= 9 * known.size() && distance({0, 0, 0}) > 1 &&
      std::ranges::all_of(known, [](const Point& p) { return abs(p[0]) <= 180 && abs(p[1]) <= 180; });
  file.notes.push_back(fmt::format("its positions are taken as {}; a CSV's heading can say otherwise",
                                   are_degrees ? "degrees, with heights in metres" : "Cartesian metres"));
  if (!are_degrees) return;
  file.system_name = "WGS84";
  file.system.emplace();
  for (Fix& fix : file.fixes) {
    if (is_latitude_first) std::swap(fix.position[0], fix.position[1]);
  }
}

}  // namespace ba_gpu
