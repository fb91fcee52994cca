#include "io/tables/headed_table.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <span>

namespace ba_gpu {
namespace {

/// The runs of letters and digits, in lower case.
std::vector<std::string> words_of(std::string_view text) {
  std::string spaced = lower_case(std::string(text));
  std::ranges::replace_if(
      spaced, [](char c) { return !(c >= 'a' && c <= 'z') && !(c >= '0' && c <= '9'); }, ' ');
  return split_cells(spaced, ' ');
}

std::string run_together(std::span<const std::string> words) { return fmt::to_string(fmt::join(words, "")); }

std::vector<std::string> micmac_cells(std::string_view line) {
  std::vector<std::string> cells = words_of(line.substr(line.find('=')));
  for (std::string& cell : cells)
    cell = cell == "n" ? "name" : cell.starts_with('i') ? "sigma_" + cell.substr(1) : cell;
  return cells;
}

std::vector<std::string> heading_cells(std::string_view line, char separator) {
  if (separator != ' ') return split_cells(line, separator);
  if (is_micmac_heading(line)) return micmac_cells(line);
  std::vector<std::string> cells;
  for (const std::string& word : split_cells(line, ' ')) {
    if (!cells.empty() && (word.starts_with('(') || word.starts_with('['))) {
      cells.back() += " " + word;
    } else if (!words_of(word).empty()) {
      cells.push_back(word);
    }
  }
  return cells;
}

}  // namespace

/// The unit is in brackets, or else the last word. What precedes a colon is one of exiftool's groups.
HeadedTable::Heading::Heading(const std::string& cell) : written(cell) {
  const std::size_t bracket = std::min(cell.find_first_of("(["), cell.size());
  const std::string_view name = std::string_view(cell).substr(0, bracket);
  std::vector<std::string> words = words_of(name.substr(name.rfind(':', name.size() - 2) + 1));
  std::vector<std::string> units = words_of(cell.substr(bracket));
  if (words.size() > 1 && !std::isnan(std::fmax(metres_in(words.back()), degrees_in(words.back())))) {
    units.push_back(words.back());
    words.pop_back();
  }
  word = run_together(words);
  units.insert(units.begin(), run_together(units));
  for (const std::string& unit : units) {
    if (std::isnan(metres)) metres = metres_in(unit);
    if (std::isnan(degrees)) degrees = degrees_in(unit);
  }
}

HeadedTable::HeadedTable(const Scanner& heading, const Scanner& rest, char separator)
    : line(heading), rest_(rest), separator_(separator) {
  for (const std::string& cell : heading_cells(heading.whole(), separator)) headings_.emplace_back(cell);
}

std::optional<HeadedTable> HeadedTable::find(const InputFile& file, FunctionRef<bool(const HeadedTable&)> suits) {
  constexpr std::size_t kMostTitles = 20;
  std::vector<Scanner> titles;
  for (Scanner rest(file); titles.size() < kMostTitles;) {
    const std::optional<Scanner> line = rest.raw_line();
    if (!line) break;
    for (const char separator : {',', ';', '\t', '|', ' '}) {
      HeadedTable table(*line, rest, separator);
      if (!suits(table)) continue;
      table.titles = std::move(titles);
      return table;
    }
    titles.push_back(*line);
  }
  return std::nullopt;
}

HeadedTable::Column HeadedTable::find(Spellings spellings) const {
  for (const std::string& spelling : split_cells(spellings, ' ')) {
    const auto at = std::ranges::find(headings_, spelling, &Heading::word);
    if (at != headings_.end()) return at - headings_.begin();
  }
  return std::nullopt;
}

HeadedTable::Column HeadedTable::take(std::initializer_list<Spellings> choices) {
  for (const Spellings spellings : choices) {
    if (const Column column = find(spellings)) {
      headings_[*column].is_used = true;
      return column;
    }
  }
  return std::nullopt;
}

bool HeadedTable::next() {
  while (const std::optional<Scanner> found = rest_.line()) {
    line = *found;
    cells_ = split_cells(line.whole(), separator_);
    const auto repeats = [](const std::string& cell, const Heading& heading) { return cell == heading.written; };
    if (cells_.empty() || std::ranges::equal(cells_, headings_, repeats)) continue;
    if (cells_.size() <= headings_.size()) return true;
    line.fail(fmt::format(
        "the line has {} cells, but the heading {}; quote a value that has the separator or a decimal comma in it",
        cells_.size(), headings_.size()));
  }
  return false;
}

std::string HeadedTable::text(Column column) const { return column && *column < cells_.size() ? cells_[*column] : ""; }

double HeadedTable::length(Column column, double usual_unit) {
  if (!column) return NAN;
  Heading& heading = headings_[*column];
  const auto [number, unit] = read_length(numbers_, line, text(column), printable(heading.written));
  if (!std::isnan(unit)) return number * unit;
  if (!std::isnan(heading.metres)) return number * heading.metres;
  if (!std::isnan(number)) heading.assumed_metres = usual_unit;
  return number * usual_unit;
}

double HeadedTable::angle(Column column, std::string_view sides, Column hemisphere) {
  if (!column) return NAN;
  const Heading& heading = headings_[*column];
  const std::string what = printable(heading.written);
  const auto [number, unit] = read_angle(numbers_, line, text(column), what, sides);
  const bool has_own_unit = !std::isnan(unit) || std::isnan(heading.degrees);
  return on_side(has_own_unit ? number : number * heading.degrees, line, text(hemisphere), what, sides);
}

std::vector<std::string> HeadedTable::notes() const {
  std::vector<std::string> notes;
  const auto note = [&](const std::string& start, const auto& applies) {
    constexpr std::size_t kMostNames = 12;  // exiftool has hundreds.
    std::vector<std::string> names;
    for (const Heading& heading : headings_) {
      if (!heading.written.empty() && applies(heading)) names.push_back(printable(heading.written));
    }
    if (names.empty()) return;
    const std::size_t shown = std::min(names.size(), kMostNames);
    notes.push_back(fmt::format("{}: {}{}", start, fmt::join(std::span(names).first(shown), ", "),
                                shown < names.size() ? fmt::format(" and {} more", names.size() - shown) : ""));
  };
  note("these columns are not used", [](const Heading& heading) { return !heading.is_used; });
  note("these columns give no unit, and are taken as metres",
       [](const Heading& heading) { return heading.assumed_metres == 1; });
  note("these columns give no unit, and are taken to have that of the others",
       [](const Heading& heading) { return heading.assumed_metres > 0 && heading.assumed_metres != 1; });
  return notes;
}

}  // namespace ba_gpu
