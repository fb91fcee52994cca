// The choice among the scan formats.

#include <algorithm>

#include "ba_gpu/io.h"
#include "io/scans/scan_formats.h"

namespace ba_gpu {
namespace {

bool is_pcd(const InputFile& file) {
  auto first = Scanner(file).line();
  return first && (first->peek() == "VERSION" || first->peek() == "FIELDS");
}

/// Whether the header of a PLY or PCD file announces binary data.
bool has_binary_data(const InputFile& file) {
  Scanner in(file);
  if (in.peek() != "ply" && !is_pcd(file)) return false;
  while (auto line = in.line()) {
    const std::string_view keyword = line->word("");
    if (keyword == "format" || keyword == "DATA") return line->peek().starts_with("binary");
  }
  return false;
}

std::vector<Point> read_any_scan(const std::filesystem::path& path) {
  // KITTI has x, y, z and intensity, to which nuScenes's .pcd.bin adds the ring.
  if (path.extension() == ".bin")
    return read_float_records(InputFile::binary(path), path.stem().extension() == ".pcd" ? 5 : 4);
  InputFile file = InputFile::unpacked(path);
  if (!has_binary_data(file)) file.clean_text();
  if (Scanner(file).peek() == "ply") return read_ply(file);
  return is_pcd(file) ? read_pcd(file) : read_point_table(file);
}

}  // namespace

double read_coordinate(Scanner& in, std::string_view what) {
  double value = 0;
  if (in.try_number(value)) return value;
  value = to_number(in.peek()).value_or(0);
  if (!std::isnan(value)) return in.number(what);
  in.word(what);
  return value;
}

std::vector<Point> read_scan(const std::filesystem::path& path) {
  std::vector<Point> points = read_any_scan(path);
  if (points.empty())
    throw InputError(path.string() + ": there are no points; PLY, PCD, KITTI .bin and XYZ or CSV text are read");
  std::ranges::replace_if(
      points, [](const Point& p) { return std::isnan(p[0]) || std::isnan(p[1]) || std::isnan(p[2]); }, Point{});
  return points;
}

}  // namespace ba_gpu
