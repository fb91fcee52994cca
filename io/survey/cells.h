#pragma once
// Lines of a table, however a spreadsheet or a person has saved them.

#include <vector>

#include "io/bytes/scanner.h"

namespace ba_gpu {

/// Without quotes, the space round them, and empty ones at the end. A blank as the separator stands for any space.
std::vector<std::string> split_cells(std::string_view line, char separator);

/// Reads the numbers of one file, which may have a decimal point or a decimal comma, but not both.
class CellNumbers {
 public:
  static std::optional<double> parse(std::string cell);

  /// Fails at `line` for anything else. NaN, an empty cell and the like give NaN if `may_be_unknown`.
  double read(const Scanner& line, const std::string& cell, std::string_view what, bool may_be_unknown = false);
  /// NaN if it is unknown.
  double sigma(const Scanner& line, const std::string& cell);

 private:
  bool has_point_ = false, has_comma_ = false;
};

std::string lower_case(std::string text);

}  // namespace ba_gpu
