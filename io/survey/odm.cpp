#include "io/survey/odm.h"

#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "ba_gpu/error.h"

namespace ba_gpu {

OdmTable::OdmTable(const InputFile& file, SurveyFile& into) : line(file), rest_(file) {
  std::optional<Scanner> first = rest_.line();
  if (!first) rest_.fail("the file is empty");
  Scanner text = *first;
  for (const std::string& word : split_cells(text.rest(), ' ')) into.system += (into.system.empty() ? "" : " ") + word;
  into.is_geodetic = lower_case(into.system) != "local";
  try {
    if (into.is_geodetic) system_.emplace(into.system);
  } catch (const InputError& error) {
    first->fail(error.what());
  }
}

bool OdmTable::next(std::size_t least, std::string_view form) {
  std::optional<Scanner> found = rest_.line();
  if (!found) return false;
  line = *found;
  const std::string_view text = found->rest();
  cells = split_cells(text, '\t');  // Then a name may have spaces.
  const auto is_several = [](const std::string& cell) {
    const std::vector<std::string> words = split_cells(cell, ' ');
    return words.empty() ||
           (words.size() > 1 && CellNumbers::parse(words.back()) && CellNumbers::parse(words[words.size() - 2]));
  };
  if (cells.size() < least || std::ranges::any_of(cells, is_several)) cells = split_cells(text, ' ');
  if (cells.size() < least)
    line.fail(fmt::format("the line has {} of the values in '{}', parted by spaces or tabs", cells.size(), form));
  return true;
}

Point OdmTable::position(std::size_t first) {
  const Point given{numbers.read(line, cells[first], "x"), numbers.read(line, cells[first + 1], "y"),
                    numbers.read(line, first + 2 < cells.size() ? cells[first + 2] : "", "the height", true)};
  try {
    return system_ ? system_->to_geodetic(given) : given;
  } catch (const InputError& error) {
    line.fail(error.what());
  }
}

GpsFile read_geo_txt(const InputFile& file, const std::string& path) {
  constexpr std::size_t kAccuracies = 7;  // After the name, the position and three angles.
  GpsFile result{{path, false, ""}};
  for (OdmTable table(file, result); table.next(3, "image x y [z]");) {
    Fix& fix = result.fixes.emplace_back(Fix{table.cells[0], table.position(1)});
    if (table.cells.size() < kAccuracies + 2) continue;
    const double across = table.numbers.sigma(table.line, table.cells[kAccuracies]);
    fix.covariance = from_sigmas(across, across, table.numbers.sigma(table.line, table.cells[kAccuracies + 1]));
  }
  return result;
}

ControlFile read_control(const std::filesystem::path& path) {
  const InputFile file = InputFile::text(path);
  ControlFile result{{path.string(), false, ""}};
  // As in OpenSfM, it is their coordinates that make lines one point.
  std::map<Point, std::size_t> target_at;
  std::map<std::string, int> uses;
  for (OdmTable table(file, result); table.next(6, "x y z pixel_x pixel_y image [label]");) {
    const Point position = table.position(0);
    const auto [at, is_new] =
        target_at.try_emplace({position[0], position[1], at_most(position[2], HUGE_VAL)}, result.targets.size());
    if (is_new) {
      std::string label = table.cells.size() > 6 ? table.cells[6] : fmt::format("gcp{}", result.targets.size() + 1);
      if (const int count = ++uses[label]; count > 1) {
        result.notes.push_back(
            fmt::format("{} has lines with other coordinates, which are taken as {}#{}", label, label, count));
        label += fmt::format("#{}", count);
      }
      result.targets.push_back({label, position, {}});
    }
    const Vec2d pixel{table.numbers.read(table.line, table.cells[3], "pixel_x"),
                      table.numbers.read(table.line, table.cells[4], "pixel_y")};
    result.targets[at->second].marks.push_back({table.cells[5], pixel});
  }
  return result;
}

}  // namespace ba_gpu
