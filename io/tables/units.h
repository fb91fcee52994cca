#pragma once
// Lengths and angles as they are written in a cell or a heading.

#include "io/tables/cells.h"

namespace ba_gpu {

/// A unit's size in metres, or in degrees; NaN if the word is not one. It must be in lower case.
double metres_in(std::string_view unit);
double degrees_in(std::string_view unit);

/// A cell's number, and the size of the unit that the cell gives, or NaN if it gives none.
struct Quantity {
  double number, unit;
};

// These give NaN for a cell that is empty or says that it is unknown, and fail at `line` for what they cannot read.
/// Such as 510.1, 1120 ft, or exiftool's "12 m Below Sea Level".
Quantity read_length(CellNumbers& numbers, const Scanner& line, const std::string& cell, std::string_view what);
/// Such as -8.5, 8.5W, or 8 deg 30' 0" W. `sides` is the letters for positive and negative: "ns" or "ew".
Quantity read_angle(CellNumbers& numbers, const Scanner& line, const std::string& cell, std::string_view what,
                    std::string_view sides);
/// Gives `value` the sign that a word such as S or West stands for. An empty word leaves it as it is.
double on_side(double value, const Scanner& line, const std::string& word, std::string_view what,
               std::string_view sides);

}  // namespace ba_gpu
