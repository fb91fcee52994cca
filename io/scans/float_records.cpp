// Lidar scans without a header, as KITTI, nuScenes and the like store them.

#include <fmt/format.h>

#include "io/scans/scan_formats.h"

namespace ba_gpu {
namespace {

/// How much the columns differ when records have `width` numbers: the sum of squares that the columns' means explain,
/// in units of the variance. A wrong width deals every field to several columns, and pure chance gives `width` - 1.
double column_contrast(std::string_view bytes, std::size_t width) {
  constexpr std::size_t kSample = 240000;
  const std::size_t records = std::min(bytes.size() / sizeof(float), kSample) / width;
  const auto count = static_cast<double>(records);
  double contrast = 0;
  for (const bool keeps_sign : {true, false}) {
    std::vector<double> sums(width);
    double squares = 0, total = 0, explained = 0;
    for (std::size_t k = 0; k < records * width; ++k) {
      const double stored = decode_as<float>(&bytes[k * sizeof(float)]);
      const double value = std::isfinite(stored) ? std::asinh(keeps_sign ? stored : std::abs(stored)) : 0;
      sums[k % width] += value;
      total += value;
      squares += value * value;
    }
    const double all = count * static_cast<double>(width), mean = total / all, variance = squares / all - mean * mean;
    for (const double sum : sums) explained += count * std::pow(sum / count - mean, 2);
    if (variance > 1e-12) contrast += explained / variance;
  }
  return contrast;
}

std::size_t record_width(std::string_view bytes, std::size_t usual_width) {
  constexpr double kChance = 60, kClearly = 1.3;  // A multiple of the right width scores the same as it.
  std::size_t best = usual_width;
  double to_beat = kChance + kClearly * column_contrast(bytes, usual_width);
  for (std::size_t width = 3; width <= 7; ++width) {
    if (const double contrast = column_contrast(bytes, width); contrast > to_beat) {
      best = width;
      to_beat = kChance + kClearly * contrast;
    }
  }
  return best;
}

}  // namespace

std::vector<Point> read_float_records(const InputFile& file, std::size_t usual_width) {
  const std::string_view bytes = file.bytes();
  const std::size_t size = record_width(bytes, usual_width) * sizeof(float);
  if (bytes.size() % size != 0) {
    file.fail(bytes.data() + bytes.size(),
              fmt::format("such a scan is a whole number of {}-byte points; is it cut short?", size));
  }
  std::vector<Point> points;
  for (const char* at = bytes.data(); at != bytes.data() + bytes.size(); at += size) {
    points.push_back({decode_as<float>(at), decode_as<float>(at + 4), decode_as<float>(at + 8)});
    if (is_infinite(points.back())) file.fail(at, fmt::format("point {} is not finite", points.size() - 1));
  }
  return points;
}

}  // namespace ba_gpu
