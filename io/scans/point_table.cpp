// XYZ and CSV text.

#include <fmt/format.h>

#include <algorithm>

#include "io/scans/scan_formats.h"

namespace ba_gpu {
namespace {

/// A line's cells, without quotes. With no delimiter, runs of spaces part them.
std::vector<std::string_view> cells_of(Scanner line, char delimiter) {
  std::vector<std::string_view> cells;
  while (delimiter == 0 && !line.at_end()) cells.push_back(line.word(""));
  for (std::string_view rest = line.rest(); delimiter != 0 && !rest.empty();) {
    const std::size_t end = std::min(rest.find(delimiter), rest.size());
    cells.push_back(rest.substr(0, end));
    rest.remove_prefix(std::min(end + 1, rest.size()));
  }
  for (std::string_view& cell : cells) {
    while (!cell.empty() && (is_space(cell.front()) || cell.front() == '"' || cell.front() == '/'))
      cell.remove_prefix(1);
    while (!cell.empty() && (is_space(cell.back()) || cell.back() == '"')) cell.remove_suffix(1);
  }
  while (!cells.empty() && cells.back().empty()) cells.pop_back();
  return cells;
}

/// A comma parts cells unless the line has spaces between numbers too, where it would be a decimal comma.
char delimiter_of(Scanner line) {
  const std::string_view text = Scanner(line).rest();
  if (text.find(';') != text.npos) return ';';
  const auto cells = cells_of(line, ',');
  const auto has_space = [](std::string_view cell) { return std::any_of(cell.begin(), cell.end(), is_space); };
  if (cells.size() == 2) return has_space(cells[0]) || has_space(cells[1]) ? 0 : ',';
  return cells.size() >= 3 && (!has_space(cells[1]) || std::isalpha(static_cast<unsigned char>(cells[1][0])) != 0) ? ','
                                                                                                                   : 0;
}

/// A spreadsheet's error values, such as #N/A and #DIV/0!, start with # too, but are capitals among other cells.
bool is_comment(std::string_view line) {
  if (!line.starts_with('#')) return false;
  const std::string_view first = line.substr(0, line.find_first_of(",; \t"));
  const bool is_capitals = first.find_first_not_of("#ABCDEFGHIJKLMNOPQRSTUVWXYZ/0!?") == first.npos;
  const bool is_error =
      first == "#N/A" || (is_capitals && first.size() > 2 && (first.ends_with('!') || first.ends_with('?')));
  const std::string_view rest = line.substr(first.size());
  const std::size_t next = rest.find_first_not_of(",; \t");
  return !is_error || next == rest.npos || std::string_view("#0123456789+-.\"").find(rest[next]) == rest.npos;
}

/// The columns that a heading calls x, y and z, if it has them all.
std::optional<std::array<std::size_t, 3>> named_columns(const std::vector<std::string_view>& cells) {
  std::array<std::size_t, 3> columns{};
  for (int axis = 0; axis < 3; ++axis) {
    const auto found = std::find_if(cells.begin(), cells.end(), [&](std::string_view cell) {
      return !cell.empty() && (cell[0] | 0x20) == 'x' + axis &&
             (cell.size() == 1 || std::isalpha(static_cast<unsigned char>(cell[1])) == 0);
    });
    if (found == cells.end()) return std::nullopt;
    columns[axis] = found - cells.begin();
  }
  return columns;
}

}  // namespace

std::vector<Point> read_point_table(const InputFile& file) {
  std::vector<Point> points;
  std::optional<std::array<std::size_t, 3>> named;
  std::size_t width = 0;
  char delimiter = 0;
  Scanner in(file);
  while (const auto line = in.raw_line()) {
    if (is_comment(Scanner(*line).rest())) continue;
    if (points.empty()) delimiter = delimiter_of(*line);
    const auto cells = cells_of(*line, delimiter);
    if (cells.empty()) continue;
    const auto is_numeric = [](std::string_view cell) {
      return cell.find_first_of("0123456789+-.") == 0 || cell == "nan";
    };
    if (points.empty() &&
        (std::count_if(cells.begin(), cells.end(), is_numeric) < 2 || (!named && !is_numeric(cells[0])))) {
      if (const auto found = named_columns(cells)) named = found;
      const bool has_coordinates =
          std::count_if(cells.begin(), cells.end(), is_numeric) >= 2 && (cells[0].size() <= 4 || cells[0][0] == '#');
      if (!has_coordinates) continue;  // "nan 1 2" is a point, not a title.
    }
    const std::array<std::size_t, 3> columns = named.value_or(std::array<std::size_t, 3>{0, 1, 2});
    if (points.empty()) width = cells.size();
    if (cells.size() <= *std::max_element(columns.begin(), columns.end()) || (!named && cells.size() != width)) {
      line->fail(fmt::format("the line has {} columns, where x, y, z and the same number on every line are needed",
                             cells.size()));
    }
    Point& point = points.emplace_back();
    for (int axis = 0; axis < 3; ++axis) {
      Scanner cell(file, cells[columns[axis]], "cell");
      point[axis] = read_coordinate(cell, std::array{"x", "y", "z"}[axis]);
      cell.expect_end();
    }
  }
  return points;
}

}  // namespace ba_gpu
