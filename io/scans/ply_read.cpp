#include <fmt/format.h>

#include <algorithm>
#include <cstring>

#include "io/bytes/scanner.h"
#include "io/scans/scan_formats.h"

namespace ba_gpu {
namespace {

struct PlyType {
  std::string_view name, alias;
  std::size_t bytes;
  double (*decode)(const char*);
};

template <class T>
constexpr PlyType ply_type(std::string_view name, std::string_view alias) {
  return {name, alias, sizeof(T), decode_as<T>};
}

constexpr std::array kPlyTypes{ply_type<std::int8_t>("char", "int8"),    ply_type<std::uint8_t>("uchar", "uint8"),
                               ply_type<std::int16_t>("short", "int16"), ply_type<std::uint16_t>("ushort", "uint16"),
                               ply_type<std::int32_t>("int", "int32"),   ply_type<std::uint32_t>("uint", "uint32"),
                               ply_type<float>("float", "float32"),      ply_type<double>("double", "float64")};

struct Property {
  const PlyType *type, *length_type;  // The second is null unless it is a list.
  int axis;
};

struct Element {
  bool is_vertex;
  std::size_t count;
  std::vector<Property> properties;
};

const PlyType* read_type(Scanner& line) {
  const std::string_view name = line.word("a type");
  const auto* found = std::find_if(kPlyTypes.begin(), kPlyTypes.end(),
                                   [&](const PlyType& t) { return t.name == name || t.alias == name; });
  if (found == kPlyTypes.end()) line.fail(fmt::format("unknown type {}", printable(name)));
  return found;
}

std::vector<Element> read_header(Scanner& in, std::string_view& format) {
  std::vector<Element> elements;
  while (auto line = in.line()) {
    const std::string_view keyword = line->word("a keyword");
    if (keyword == "end_header") return elements;
    if (keyword == "format") format = line->word("the format");
    if (keyword == "element")
      elements.push_back({line->word("a name") == "vertex", line->index("an element's count", 1ULL << 32), {}});
    if (keyword != "property") continue;
    if (elements.empty()) line->fail("a property stands before any element");
    const PlyType* length_type = line->peek() == "list" && !line->word("").empty() ? read_type(*line) : nullptr;
    const PlyType* type = read_type(*line);
    const std::string_view name = line->word("a name");
    elements.back().properties.push_back({type, length_type,
                                          length_type != nullptr ? -1
                                          : name == "x"          ? 0
                                          : name == "y"          ? 1
                                          : name == "z"          ? 2
                                                                 : -1});
  }
  in.fail("the PLY header has no end_header");
}

}  // namespace

std::vector<Point> read_ply(const InputFile& file) {
  Scanner in(file);
  std::string_view format;
  const std::vector<Element> elements = read_header(in, format);
  const bool is_text = format == "ascii";
  if (!is_text && format != "binary_little_endian" && format != "binary_big_endian")
    in.fail(fmt::format("unknown PLY format {}", printable(format)));

  std::string_view left(in.position(), file.bytes().data() + file.bytes().size());
  const auto next = [&](const PlyType& type, bool used) {
    if (is_text) return used ? read_coordinate(in, "a PLY value") : static_cast<double>(in.word("a PLY value").size());
    if (left.size() < type.bytes) in.fail("the data after this header is cut short");
    std::array<char, 8> bytes{};
    std::copy_n(left.begin(), type.bytes, bytes.begin());
    if (format == "binary_big_endian") std::reverse(bytes.begin(), bytes.begin() + type.bytes);
    left.remove_prefix(type.bytes);
    return type.decode(bytes.data());
  };
  std::vector<Point> points;
  for (const Element& element : elements) {
    int axes = 0;
    for (const Property& property : element.properties) axes |= property.axis < 0 ? 0 : 1 << property.axis;
    if (element.is_vertex && axes != 7) break;
    for (std::size_t k = 0; k < element.count && !element.properties.empty(); ++k) {
      Point point{};
      for (const Property& property : element.properties) {
        const double length = property.length_type == nullptr ? 1 : next(*property.length_type, true);
        for (std::size_t item = 0; static_cast<double>(item) < length; ++item) {
          const double value = next(*property.type, property.axis >= 0);
          if (property.axis >= 0) point[property.axis] = value;
        }
      }
      if (!element.is_vertex) continue;
      if (is_infinite(point)) in.fail(fmt::format("vertex {} is not finite", k));
      points.push_back(point);
    }
    if (!element.is_vertex) continue;
    if (is_text && &element == &elements.back()) in.expect_end();
    return points;
  }
  in.fail("the PLY header has no vertices with x, y and z");
}

}  // namespace ba_gpu
