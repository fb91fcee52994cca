#pragma once

#include "io/survey/cells.h"
#include "io/survey/geodesy.h"
#include "io/survey/positions.h"

namespace ba_gpu {

/// OpenDroneMap's files: a coordinate system, then rows parted by spaces or tabs.
class OdmTable {
 public:
  /// Reads the first line into `into`.
  OdmTable(const InputFile& file, SurveyFile& into);

  /// Goes to the next row, which must have `least` cells, as in `form`. False at the end.
  bool next(std::size_t least, std::string_view form);
  /// Of the three cells from `first`, in the terms of SurveyFile.
  Point position(std::size_t first);

  Scanner line;
  std::vector<std::string> cells;
  CellNumbers numbers;

 private:
  Scanner rest_;
  std::optional<CoordinateSystem> system_;
};

GpsFile read_geo_txt(const InputFile& file, const std::string& path);

}  // namespace ba_gpu
