#include "io/report/table.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace ba_gpu {
namespace {

bool is_number(std::string_view text) {
  return text == "-" ||
         (text.find_first_not_of("0123456789.e+-") == text.npos && text.find_first_of("+-", 1) >= text.find('e'));
}

}  // namespace

std::string figure(double value, int digits) { return std::isnan(value) ? "-" : fmt::format("{:.{}g}", value, digits); }

std::string escape_html(std::string_view text) {
  std::string result;
  for (const char c : text) {
    result += std::string_view("&<>\"'").find(c) == std::string_view::npos ? std::string(1, c)
                                                                           : fmt::format("&#{};", static_cast<int>(c));
  }
  return result;
}

std::string escape_csv(std::string_view text) {
  const bool formula = text.find_first_of("=+-@\t\r") == 0 && !is_number(text);
  if (!formula && text.find_first_of(",;\"\r\n") == text.npos) return std::string(text);
  std::string result = formula ? "\"'" : "\"";
  for (const char c : text) result.append(c == '"' ? 2 : 1, c);
  return result + '"';
}

std::string Table::text() const {
  std::vector<std::size_t> widths(rows.front().size());
  for (const auto& row : rows) {
    for (std::size_t k = 0; k < row.size(); ++k) widths[k] = std::max(widths[k], row[k].size());
  }
  std::string result;
  for (const auto& row : rows) {
    for (std::size_t k = 0; k < row.size(); ++k)
      result += k == 0 ? fmt::format("{:<{}}", row[k], widths[k]) : fmt::format("  {:>{}}", row[k], widths[k]);
    result += '\n';
  }
  return result;
}

std::string Table::csv() const {
  std::string result;
  for (const auto& row : rows) {
    for (const std::string& cell : row)
      result += (cell == "-" ? "" : escape_csv(cell)) + (&cell == &row.back() ? '\n' : ',');
  }
  return result;
}

std::string Table::html() const {
  std::string result = caption.empty() ? "<table>" : "<table><caption>" + escape_html(caption) + "</caption>";
  for (const auto& row : rows) {
    result += "<tr>";
    for (const std::string& cell : row)
      result += fmt::format("<{0}>{1}</{0}>", &row == rows.data() ? "th" : "td", escape_html(cell));
    result += "</tr>\n";
  }
  return result + "</table>";
}

}  // namespace ba_gpu
