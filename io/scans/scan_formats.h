#pragma once
// The readers behind read_scan, one format a file. A coordinate may come back as NaN, but never infinite.

#include <cstring>
#include <vector>

#include "ba_gpu/problem.h"
#include "io/bytes/scanner.h"

namespace ba_gpu {

/// The x, y and z of the vertices of an ASCII or binary PLY file.
std::vector<Point> read_ply(const InputFile& file);
/// PCL's format, as ascii, binary or binary_compressed.
std::vector<Point> read_pcd(const InputFile& file);
/// Records of float32 with no header. They have `usual_width` numbers, unless the data clearly show otherwise.
std::vector<Point> read_float_records(const InputFile& file, std::size_t usual_width);
/// The first three columns, or those that a heading names. Lines of words before the first point are skipped.
std::vector<Point> read_point_table(const InputFile& file);

/// A finite number, or NaN however it is spelt.
double read_coordinate(Scanner& in, std::string_view what);

inline bool is_infinite(const Point& p) { return std::isinf(p[0]) || std::isinf(p[1]) || std::isinf(p[2]); }

template <class Stored>
double decode_as(const char* at) {
  Stored value;
  std::memcpy(&value, at, sizeof value);
  return static_cast<double>(value);
}

}  // namespace ba_gpu
