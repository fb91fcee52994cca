#include "io/survey/odm.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <map>

#include "io/tables/cells.h"

namespace ba_gpu {

namespace {

/// OpenDroneMap's files: a coordinate system, then rows parted by spaces or tabs.
class OdmTable {
 public:
  /// Reads the first line into `file`.
  explicit OdmTable(SurveyFile& file);

  /// Goes to the next row, which must have `least` cells, as in `form`. False at the end.
  bool next(std::size_t least, std::string_view form);
  /// NaN for an optional one that is missing or unknown.
  double number(std::size_t cell, std::string_view what, bool is_optional = false) {
    return numbers_.read(line_, cell < cells.size() ? cells[cell] : "", what, is_optional);
  }
  /// Of the three cells from `first`.
  Given position(std::size_t first) {
    return {{number(first, "x"), number(first + 1, "y"), number(first + 2, "the height", true)}, line_.whole().data()};
  }

  std::vector<std::string> cells;

 private:
  Scanner line_, rest_;
  CellNumbers numbers_;
};

OdmTable::OdmTable(SurveyFile& file) : line_(*file.text), rest_(*file.text) {
  std::optional<Scanner> first = rest_.line();
  if (!first) rest_.fail("the file is empty");
  file.set_system(fmt::to_string(fmt::join(split_cells(first->whole(), ' '), " ")), first->position());
}

bool OdmTable::next(std::size_t least, std::string_view form) {
  std::optional<Scanner> found = rest_.line();
  if (!found) return false;
  line_ = *found;
  const std::string_view text = found->rest();
  cells = split_cells(text, '\t');  // Then a name may have spaces.
  const auto is_several = [](const std::string& cell) {
    const std::vector<std::string> words = split_cells(cell, ' ');
    return words.empty() ||
           (words.size() > 1 && CellNumbers::parse(words.back()) && CellNumbers::parse(words[words.size() - 2]));
  };
  if (cells.size() < least || std::ranges::any_of(cells, is_several)) cells = split_cells(text, ' ');
  if (cells.size() < least)
    line_.fail(fmt::format("the line has {} of the values in '{}', parted by spaces or tabs", cells.size(), form));
  return true;
}

}  // namespace

void read_geo_txt(GpsFile& file) {
  constexpr std::size_t kAngles = 4, kAccuracies = 7;  // Where they start.
  bool has_angles = false;
  for (OdmTable table(file); table.next(3, "image x y [z]");) {
    Fix& fix = file.fixes.emplace_back(Fix{table.position(1), table.cells[0]});
    has_angles |= table.cells.size() > kAngles;
    if (table.cells.size() < kAccuracies + 2) continue;
    const double across = table.number(kAccuracies, "a sigma", true);
    fix.covariance = from_sigmas(across, across, table.number(kAccuracies + 1, "a sigma", true));
  }
  if (has_angles) file.notes.emplace_back("the columns of angles are not used");
}

ControlFile read_control(const std::filesystem::path& path) {
  ControlFile result{{path.string(), std::make_shared<InputFile>(InputFile::text(path))}};
  // As in OpenSfM, it is their coordinates that make lines one point.
  std::map<Point, std::size_t> target_at;
  std::map<std::string, int> uses;
  for (OdmTable table(result); table.next(6, "x y z pixel_x pixel_y image [label]");) {
    const Given given = table.position(0);
    const Point& position = given.position;
    const auto [at, is_new] =
        target_at.try_emplace({position[0], position[1], at_most(position[2], HUGE_VAL)}, result.targets.size());
    if (is_new) {
      std::string label = table.cells.size() > 6 ? table.cells[6] : fmt::format("gcp{}", result.targets.size() + 1);
      if (const int count = ++uses[label]; count > 1) {
        result.notes.push_back(
            fmt::format("{} has lines with other coordinates, which are taken as {}#{}", label, label, count));
        label += fmt::format("#{}", count);
      }
      result.targets.push_back({given, label});
    }
    const Vec2d pixel{table.number(3, "pixel_x"), table.number(4, "pixel_y")};
    result.targets[at->second].marks.push_back({table.cells[5], pixel});
  }
  return result;
}

}  // namespace ba_gpu
