// The Point Cloud Library's PCD.

#include <fmt/format.h>

#include <algorithm>

#include "io/scans/scan_formats.h"

namespace ba_gpu {
namespace {

struct PcdHeader {
  struct Field {
    std::string_view name, type = "F";
    std::size_t size = 4, count = 1;
    std::size_t offset = 0, column = 0;  ///< the bytes and the numbers before it in a point
  };
  std::vector<Field> fields;
  std::array<Field, 3> axes;
  std::size_t points = 0, point_bytes = 0, columns = 0;
  std::string_view encoding;

  explicit PcdHeader(Scanner& in) {
    std::size_t width = 0, height = 1;
    std::optional<std::size_t> stated;
    while (encoding.empty()) {
      auto line = in.line();
      if (!line) in.fail("the PCD header has no DATA line");
      const std::string_view keyword = line->word("");
      while (keyword == "FIELDS" && !line->at_end()) fields.push_back({line->word("")});
      for (Field& field : fields) {
        if (keyword == "SIZE") field.size = line->index("a field's size", 9);
        if (keyword == "TYPE") field.type = line->word("a field's type");
        if (keyword == "COUNT") field.count = line->index("a field's count", 1 << 20);
        if (keyword != "SIZE" && keyword != "TYPE" && keyword != "COUNT") break;
      }
      if (keyword == "WIDTH") width = line->index("the width", 1ULL << 32);
      if (keyword == "HEIGHT") height = line->index("the height", 1ULL << 32);
      if (keyword == "POINTS") stated = line->index("the number of points", 1ULL << 32);
      if (keyword == "DATA") encoding = line->word("the encoding");
    }
    points = stated.value_or(width * height);
    for (Field& field : fields) {
      field.offset = std::exchange(point_bytes, point_bytes + field.size * field.count);
      field.column = std::exchange(columns, columns + field.count);
    }
    for (std::size_t axis = 0; axis < 3; ++axis) {
      const auto found = std::ranges::find(fields, std::string_view("xyz").substr(axis, 1), &Field::name);
      if (found == fields.end() || found->count != 1 || found->type != "F" || (found->size != 4 && found->size != 8))
        in.fail("the PCD header needs the fields x, y and z, each one float or double");
      axes[axis] = *found;
    }
  }
};

std::vector<Point> read_pcd_lines(Scanner& in, const PcdHeader& header) {
  std::vector<Point> points;
  while (points.size() < header.points) {
    auto line = in.line();
    if (!line) in.fail(fmt::format("the file ends after {} of its {} points", points.size(), header.points));
    Point& point = points.emplace_back();
    for (std::size_t column = 0; column < header.columns; ++column) {
      const auto axis = std::ranges::find(header.axes, column, &PcdHeader::Field::column) - header.axes.begin();
      if (axis == 3) line->word("its last field");
      if (axis < 3) point[axis] = read_coordinate(*line, header.axes[axis].name);
    }
    line->expect_end();
  }
  if (auto more = in.line()) more->fail(fmt::format("the header promises only {} points", header.points));
  return points;
}

/// LZF is a series of literal runs and of references to what came before. Returns nothing if it is corrupt.
std::optional<std::string> expand_lzf(std::string_view packed, std::size_t size) {
  std::string plain;
  std::size_t at = 0;
  const auto next = [&] { return at++ < packed.size() ? std::size_t{static_cast<unsigned char>(packed[at - 1])} : 0; };
  while (at < packed.size() && plain.size() < size) {
    const std::size_t code = next();
    if (code < 32) {
      plain += packed.substr(at, code + 1);
      at += code + 1;
      continue;
    }
    const std::size_t length = 2 + (code >> 5) + (code >> 5 == 7 ? next() : 0);
    const std::size_t distance = 1 + ((code & 31) << 8) + next();
    if (distance > plain.size()) return std::nullopt;
    for (std::size_t k = 0; k < length; ++k) plain += plain[plain.size() - distance];
  }
  if (at != packed.size() || plain.size() != size) return std::nullopt;
  return plain;
}

/// Compressed data holds each field for all points in turn; plain data holds point after point.
std::vector<Point> decode_pcd_points(const Scanner& in, const PcdHeader& header, std::string_view data, bool by_field) {
  if (data.size() / header.point_bytes < header.points) in.fail("the data after this header is cut short");
  std::vector<Point> points(header.points);
  for (std::size_t k = 0; k < points.size(); ++k) {
    for (std::size_t axis = 0; axis < 3; ++axis) {
      const PcdHeader::Field& field = header.axes[axis];
      const char* at =
          &data[by_field ? field.offset * header.points + k * field.size : k * header.point_bytes + field.offset];
      points[k][axis] = field.size == 4 ? decode_as<float>(at) : decode_as<double>(at);
    }
    if (is_infinite(points[k])) in.fail(fmt::format("point {} is not finite", k));
  }
  return points;
}

}  // namespace

std::vector<Point> read_pcd(const InputFile& file) {
  Scanner in(file);
  const PcdHeader header(in);
  if (header.encoding == "ascii") return read_pcd_lines(in, header);
  const std::string_view data(in.position(), file.bytes().data() + file.bytes().size());
  if (header.encoding == "binary") return decode_pcd_points(in, header, data, false);
  if (header.encoding != "binary_compressed") in.fail(fmt::format("unknown encoding {}", printable(header.encoding)));

  std::array<std::uint32_t, 2> sizes{};  // Packed and plain.
  if (data.size() >= sizeof sizes) std::memcpy(sizes.data(), data.data(), sizeof sizes);
  if (data.size() < sizeof sizes + sizes[0]) in.fail("the data after this header is cut short");
  const auto plain = expand_lzf(data.substr(sizeof sizes, sizes[0]), sizes[1]);
  if (!plain || plain->size() / header.point_bytes != header.points)
    in.fail("the compressed data after this header is corrupt");
  return decode_pcd_points(in, header, *plain, true);
}

}  // namespace ba_gpu
