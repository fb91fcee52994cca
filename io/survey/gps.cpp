#include <fmt/format.h>

#include <algorithm>
#include <fstream>

#include "io/survey/odm.h"
#include "io/tables/headed_table.h"

namespace ba_gpu {
namespace {

bool has_degrees(const HeadedTable& table) {
  return table.find(headings::kLongitude) && table.find(headings::kLatitude);
}

bool has_positions(const HeadedTable& table) {
  return table.find(headings::kImage) && (has_degrees(table) || (table.find(headings::kX) && table.find(headings::kY)));
}

/// Metashape gives the system in a line above the heading, in well-known text. Under plain x and y, it is a local one.
void take_system_from_title(const HeadedTable& table, GpsFile& file) {
  constexpr std::string_view kKey = "CoordinateSystem:";
  for (const Scanner& title : table.titles) {
    const std::size_t key = title.whole().find(kKey);
    if (key == std::string_view::npos || table.find("x") || title.whole().find("LOCAL_CS[") != std::string_view::npos)
      continue;
    const std::string_view rest = title.whole().substr(key + kKey.size());
    file.set_system(std::string(Scanner(*file.text, rest, "line").rest()), title.position());
  }
}

void read_gps_table(HeadedTable table, GpsFile& file) {
  using namespace headings;
  const bool is_micmac = is_micmac_heading(table.line.whole()), are_degrees = has_degrees(table);
  take_system_from_title(table, file);
  if (are_degrees && !file.system) file.system_name = "WGS84", file.system.emplace();
  const auto image = table.take({kImage}), height = table.take({kHeight}), above = table.take({kAboveOrBelow});
  const auto x = table.take({are_degrees ? kLongitude : kX}), y = table.take({are_degrees ? kLatitude : kY});
  const auto east = are_degrees ? table.take({kEastOrWest}) : std::nullopt;
  const auto north = are_degrees ? table.take({kNorthOrSouth}) : std::nullopt;
  const auto sigma_x = table.take({kSigmaX, kSigmaAcross, kSigma}),
             sigma_y = table.take({kSigmaY, kSigmaAcross, kSigma}), sigma_z = table.take({kSigmaUp, kSigma});
  // A system's own units stand unless the table gives others.
  const double across = file.system ? file.system->metres_across() : 1, up = file.system ? file.system->metres_up() : 1;
  const double usual_height = std::isnan(table.unit_of(x)) ? up : table.unit_of(x);
  while (table.next()) {
    Fix fix{{{are_degrees ? table.angle(x, "ew", east) : table.length(x, across) / across,
              are_degrees ? table.angle(y, "ns", north) : table.length(y, across) / across,
              table.length(height, usual_height) / up},
             table.line.position()},
            table.text(image),
            from_sigmas(table.length(sigma_x), table.length(sigma_y), table.length(sigma_z))};
    const std::string side = lower_case(table.text(above));  // In EXIF, 1 stands for below sea level.
    if (side == "1" || side.starts_with("below")) fix.position[2] = -abs(fix.position[2]);
    if (std::isnan(fix.position[0]) != std::isnan(fix.position[1]))
      table.line.fail("the line has only half of a position");
    file.fixes.push_back(std::move(fix));
  }
  if (is_micmac) guess_system(file, false);
  std::ranges::move(table.notes(), std::back_inserter(file.notes));
  if (!height) file.notes.emplace_back("it has no column of heights");
}

/// How many of a line's last words are numbers, or unknown. The first word is always a name.
std::size_t count_numbers(const std::vector<std::string>& words) {
  const auto is_number = [](const std::string& word) {
    return CellNumbers::parse(word) || CellNumbers::is_unknown(word);
  };
  return words.empty() ? 0 : std::find_if_not(words.rbegin(), words.rend() - 1, is_number) - words.rbegin();
}

/// Nothing unless the line is a name and at least three numbers.
std::optional<char> separator_of_list(std::string_view line) {
  for (const char separator : {' ', ';', ','}) {
    const std::vector<std::string> words = split_cells(line, separator);
    if (count_numbers(words) >= 3 && !words[0].ends_with(',') && !words[0].ends_with(';')) return separator;
  }
  return std::nullopt;
}

/// COLMAP's list of reference images, or Pix4D's, which may go on with angles.
void read_list(char separator, GpsFile& file) {
  constexpr std::size_t kWithAngles = 6;
  CellNumbers numbers;
  bool has_more = false;
  for (Scanner rows(*file.text); const std::optional<Scanner> line = rows.line();) {
    const std::vector<std::string> words = split_cells(line->whole(), separator);
    if (words.empty()) continue;
    if (words.size() < 4) line->fail("the line is not 'name latitude longitude altitude' or 'name x y z'");
    // A name may have spaces, and without an extension it may end in a number.
    std::size_t first = separator == ' ' ? words.size() - std::max<std::size_t>(count_numbers(words), 3) : 1;
    if (separator == ' ' && words.size() - first < kWithAngles && words[first - 1].find('.') == std::string::npos)
      first = words.size() - 3;
    has_more |= words.size() > first + 3;
    Fix& fix = file.fixes.emplace_back(Fix{{{}, line->position()}, words[0]});
    for (std::size_t k = 1; k < first; ++k) fix.image += " " + words[k];
    for (std::size_t k = 0; k < 3; ++k) fix.position[k] = numbers.read(*line, words[first + k], "a coordinate", k == 2);
  }
  guess_system(file, true);
  if (has_more) file.notes.emplace_back("the columns after the position are not used, as there is no heading");
}

GpsFile read_gps_text(const std::filesystem::path& path) {
  GpsFile file{{path.string(), std::make_shared<InputFile>(InputFile::text(path))}};
  Scanner rows(*file.text);
  if (std::optional<HeadedTable> table = HeadedTable::find(*file.text, &has_positions)) {
    read_gps_table(std::move(*table), file);
  } else if (const std::optional<Scanner> first = rows.line(); !first) {
    rows.fail("the file is empty");
  } else if (const std::optional<char> separator = separator_of_list(first->whole())) {
    read_list(*separator, file);
  } else if (const std::string_view text = Scanner(*first).rest();
             !text.starts_with('+') && text.find_first_of(",;") != std::string_view::npos) {
    first->fail("a CSV must be headed name,latitude,longitude,altitude or, for Cartesian metres, name,x,y,z");
  } else {
    read_geo_txt(file);
  }
  return file;
}

/// A receiver writes 0, 0 when it has no fix. In Cartesian metres that is a place, unless it is far from all others.
void drop_rows_without_a_fix(GpsFile& file) {
  constexpr double kFar = 100;  // In the others' median distances from their middle.
  const auto is_zero = [](const Fix& fix) { return fix.position[0] == 0 && fix.position[1] == 0; };
  std::size_t dropped = std::erase_if(file.fixes, [](const Fix& fix) { return std::isnan(fix.position[0]); });
  std::vector<Point> others;
  for (const Fix& fix : file.fixes) {
    if (!is_zero(fix)) others.push_back(fix.position);
  }
  const Point middle = median_position(others);
  const auto is_near = [&](const Point& p) {
    return kFar * std::hypot(p[0] - middle[0], p[1] - middle[1]) > std::hypot(middle[0], middle[1]);
  };
  const bool is_far =
      others.size() > 2 && 2 * static_cast<std::size_t>(std::ranges::count_if(others, is_near)) < others.size();
  if (file.system || is_far) dropped += std::erase_if(file.fixes, is_zero);
  if (dropped > 0) file.notes.push_back(fmt::format("{} of its rows have no position, or 0, 0 for none", dropped));
}

}  // namespace

GpsFile read_gps(const std::filesystem::path& path) {
  std::string magic(15, 0);
  std::error_code ignored;
  if (is_regular_file(path, ignored)) std::ifstream(path, std::ios::binary).read(magic.data(), 15);
  GpsFile file = magic == "SQLite format 3" ? read_gps_database(path) : read_gps_text(path);
  drop_rows_without_a_fix(file);
  return file;
}

}  // namespace ba_gpu
