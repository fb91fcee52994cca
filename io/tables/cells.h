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
  /// Whether it is empty, NaN or the like.
  static bool is_unknown(const std::string& cell);

  /// Fails at `line` for anything else. What is unknown gives NaN if `may_be_unknown`.
  double read(const Scanner& line, const std::string& cell, std::string_view what, bool may_be_unknown = false);

 private:
  bool has_point_ = false, has_comma_ = false;
};

std::string lower_case(std::string text);
/// With a hyphen for the typographic minus sign.
std::string plain_minus(std::string text);
/// Each word of the list has a space on both sides.
bool is_among(std::string_view word, std::string_view list);

}  // namespace ba_gpu
