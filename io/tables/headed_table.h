#pragma once
// A table of text whose columns are found by their headings, in any order and with any usual separator.

#include "io/tables/headings.h"
#include "io/tables/units.h"
#include "support/function_ref.h"

namespace ba_gpu {

class HeadedTable {
 public:
  /// The place of a column. All reads of an absent one give an empty text or NaN.
  using Column = std::optional<std::size_t>;

  /// Looks for the heading among the first lines: the first one that `suits`.
  static std::optional<HeadedTable> find(const InputFile& file, FunctionRef<bool(const HeadedTable&)> suits);

  [[nodiscard]] Column find(Spellings spellings) const;
  /// The first of these that is there. It then counts as used.
  Column take(std::initializer_list<Spellings> choices);
  /// The size in metres of the unit in a column's heading; NaN if it has none.
  [[nodiscard]] double unit_of(Column column) const { return column ? headings_[*column].metres : NAN; }

  /// Goes to the next row. False at the end.
  bool next();
  [[nodiscard]] std::string text(Column column) const;
  /// In metres, by the unit in the cell or the heading, or else `usual_unit`. NaN if it is unknown.
  double length(Column column, double usual_unit = 1);
  /// In degrees. For `sides`, see read_angle(); `hemisphere` is a column that may give the side.
  double angle(Column column, std::string_view sides, Column hemisphere);

  /// Of the columns that were not taken, and of the units that were assumed.
  [[nodiscard]] std::vector<std::string> notes() const;

  Scanner line;                 ///< the present row, or at first the heading
  std::vector<Scanner> titles;  ///< the lines above the heading

 private:
  struct Heading {
    explicit Heading(const std::string& cell);

    std::string written, word;
    double metres = NAN, degrees = NAN, assumed_metres = NAN;
    bool is_used = false;
  };

  HeadedTable(const Scanner& heading, const Scanner& rest, char separator);

  Scanner rest_;
  char separator_;
  std::vector<Heading> headings_;
  std::vector<std::string> cells_;
  CellNumbers numbers_;
};

/// MicMac lists the columns by letters in a first line, such as #F=N X Y Z.
inline bool is_micmac_heading(std::string_view line) { return line.starts_with("#F="); }

}  // namespace ba_gpu
