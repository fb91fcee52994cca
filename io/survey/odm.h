#pragma once

#include "io/survey/positions.h"

namespace ba_gpu {

/// Reads the text of `file` as OpenDroneMap's geo.txt.
void read_geo_txt(GpsFile& file);

}  // namespace ba_gpu
