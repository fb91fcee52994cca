#include "io/tables/cells.h"

#include <fmt/format.h>

#include <algorithm>

#include "support/number_text.h"

namespace ba_gpu {
namespace {

constexpr std::string_view kHardSpace = "\xc2\xa0";

void trim(std::string& cell) {
  for (std::size_t before = 0; std::exchange(before, cell.size()) != cell.size();) {
    while (!cell.empty() && is_space(cell.back())) cell.pop_back();
    cell.erase(cell.begin(), std::ranges::find_if_not(cell, is_space));
    if (cell.starts_with(kHardSpace)) cell.erase(0, kHardSpace.size());
    if (cell.ends_with(kHardSpace)) cell.resize(cell.size() - kHardSpace.size());
  }
}

}  // namespace

std::string lower_case(std::string text) {
  for (char& c : text) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  return text;
}

std::string plain_minus(std::string text) {
  constexpr std::string_view kMinus = "\xe2\x88\x92";
  if (const std::size_t at = text.find(kMinus); at != std::string::npos) text.replace(at, kMinus.size(), "-");
  return text;
}

bool is_among(std::string_view word, std::string_view list) {
  return word.find(' ') == std::string_view::npos && list.find(fmt::format(" {} ", word)) != std::string_view::npos;
}

std::vector<std::string> split_cells(std::string_view line, char separator) {
  std::vector<std::string> cells(1);
  bool is_quoted = false;
  for (std::size_t k = 0; k < line.size(); ++k) {
    if (line[k] == '"' && is_quoted && line.substr(k + 1).starts_with('"')) {
      cells.back() += line[++k];
    } else if (line[k] == '"' && (is_quoted || cells.back() == "=" || std::ranges::all_of(cells.back(), is_space))) {
      is_quoted = !is_quoted;
      if (is_quoted && cells.back() == "=") cells.back().clear();  // How a spreadsheet is told that it is text.
    } else if (is_quoted || !(separator == ' ' ? is_space(line[k]) : line[k] == separator)) {
      cells.back() += line[k];
    } else if (separator != ' ' || !cells.back().empty()) {
      cells.emplace_back();
    }
  }
  for (std::string& cell : cells) trim(cell);
  while (!cells.empty() && cells.back().empty()) cells.pop_back();
  return cells;
}

std::optional<double> CellNumbers::parse(std::string cell) {
  constexpr std::string_view kDegree = "\xc2\xb0";
  if (cell.starts_with('\'')) cell.erase(0, 1);
  cell = plain_minus(std::move(cell));
  if (cell.starts_with('+') && !cell.starts_with("+-")) cell.erase(0, 1);
  if (cell.ends_with(kDegree)) cell.resize(cell.size() - kDegree.size());
  std::ranges::replace(cell, ',', '.');
  const std::optional<double> value = to_number(cell);
  return value && std::isfinite(*value) ? value : std::nullopt;
}

bool CellNumbers::is_unknown(const std::string& cell) {
  return cell.empty() || is_among(lower_case(cell), " nan na n/a #n/a null none undef - ");
}

double CellNumbers::read(const Scanner& line, const std::string& cell, std::string_view what, bool may_be_unknown) {
  if (may_be_unknown && is_unknown(cell)) return NAN;
  const std::optional<double> value = parse(cell);
  if (!value) line.fail(fmt::format("{} is {}, which is not a plain finite number", what, printable(cell)));
  has_point_ |= cell.find('.') != cell.npos;
  has_comma_ |= cell.find(',') != cell.npos;
  if (has_point_ && has_comma_)
    line.fail(fmt::format(
        "{} is {}, but other numbers have another decimal mark; save the file without separators of thousands", what,
        printable(cell)));
  return value.value_or(0);
}

}  // namespace ba_gpu
