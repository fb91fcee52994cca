#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace ba_gpu {

/// Rows of words and numbers, the first being the heading, for a terminal, a spreadsheet or a page.
struct Table {
  std::vector<std::vector<std::string>> rows;
  std::string caption{};  ///< for a page

  [[nodiscard]] std::string text() const;
  [[nodiscard]] std::string csv() const;
  [[nodiscard]] std::string html() const;
};

/// To `digits` significant digits; a dash for NaN.
std::string figure(double value, int digits = 4);

std::string escape_html(std::string_view text);
/// Quoted where needed, and never read by a spreadsheet as a formula.
std::string escape_csv(std::string_view text);

}  // namespace ba_gpu
