#pragma once
// What a solve did to the lenses.

#include "ba_gpu/summary.h"

namespace ba_gpu {

/// Of the focal lengths of all lenses that have one; NaN if none has.
struct FocalSpread {
  FocalSpread(const Summary& summary, double LensChange::*focal);

  double least, median, most;
};

/// A label and a line for each of a few lenses, or one for the spread of many.
std::vector<std::pair<std::string, std::string>> lens_facts(const Summary& summary);

}  // namespace ba_gpu
