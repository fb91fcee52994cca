#include <fmt/format.h>

#include <algorithm>
#include <fstream>

#include "ba_gpu/error.h"
#include "io/survey/odm.h"

namespace ba_gpu {
namespace {

/// Which cell of a CSV row holds what.
class GpsColumns {
 public:
  /// Nothing unless the line is a heading.
  static std::optional<GpsColumns> find(std::string_view line) {
    for (const char separator : {',', ';', '\t', '|', ' '}) {
      GpsColumns columns;
      columns.separator = separator;
      for (const std::string& cell : split_cells(line, separator)) {
        std::string word = lower_case(cell.substr(0, cell.find_first_of("([")));
        std::erase_if(word, [](char c) { return c == '#' || c == '_' || is_space(c); });
        if (!word.empty() || separator != ' ') columns.headings.push_back(word);
      }
      if (columns.of(kName) && columns.of(columns.is_geodetic() ? kLongitude : kX) &&
          columns.of(columns.is_geodetic() ? kLatitude : kY))
        return columns;
    }
    return std::nullopt;
  }

  /// Each is the spellings of a heading.
  static constexpr std::string_view kName = " name image imagename filename file photo label ", kX = " x ", kY = " y ",
                                    kLongitude = " longitude lon long lng ", kLatitude = " latitude lat ",
                                    kHeight = " altitude alt height elevation z ",
                                    kSigmaX = " sigmax sigmah horizontalaccuracy sigma ",
                                    kSigmaY = " sigmay sigmah horizontalaccuracy sigma ",
                                    kSigmaZ = " sigmaz sigmav verticalaccuracy sigma ";

  [[nodiscard]] std::optional<std::size_t> of(std::string_view spellings) const {
    for (const std::string& spelling : split_cells(spellings, ' ')) {
      if (const auto at = std::ranges::find(headings, spelling); at != headings.end()) return at - headings.begin();
    }
    return std::nullopt;
  }
  [[nodiscard]] bool is_geodetic() const { return of(kLatitude).has_value(); }

  char separator = ',';
  std::vector<std::string> headings;
};

GpsFile read_gps_csv(Scanner rows, const GpsColumns& columns, const std::string& path) {
  const bool is_geodetic = columns.is_geodetic();
  GpsFile result{{path, is_geodetic, is_geodetic ? "WGS84" : "LOCAL"}};
  std::vector<std::size_t> places;
  for (const std::string_view spellings : {GpsColumns::kName, is_geodetic ? GpsColumns::kLongitude : GpsColumns::kX,
                                           is_geodetic ? GpsColumns::kLatitude : GpsColumns::kY, GpsColumns::kHeight,
                                           GpsColumns::kSigmaX, GpsColumns::kSigmaY, GpsColumns::kSigmaZ})
    places.push_back(columns.of(spellings).value_or(SIZE_MAX));
  CellNumbers numbers;
  std::size_t without = 0;
  while (const std::optional<Scanner> line = rows.line()) {
    const std::string_view text = Scanner(*line).rest();
    const std::vector<std::string> cells =
        split_cells(columns.separator == '\t' ? line->whole() : text, columns.separator);
    if (cells.empty() || GpsColumns::find(text)) continue;
    if (cells.size() > columns.headings.size()) {
      line->fail(fmt::format(
          "the line has {} cells, but the heading {}; quote a value that has the separator or a decimal comma in it",
          cells.size(), columns.headings.size()));
    }
    const auto cell = [&](int which) { return places[which] < cells.size() ? cells[places[which]] : std::string(); };
    Fix fix{cell(0),
            {numbers.read(*line, cell(1), is_geodetic ? "the longitude" : "x", true),
             numbers.read(*line, cell(2), is_geodetic ? "the latitude" : "y", true),
             numbers.read(*line, cell(3), "the height", true)}};
    if (std::isnan(fix.position[0]) != std::isnan(fix.position[1])) line->fail("the line has only half of a position");
    if (std::isnan(fix.position[0])) {
      ++without;
      continue;
    }
    if (const std::string fault = fault_of_degrees(fix.position[0], fix.position[1]); is_geodetic && !fault.empty())
      line->fail(fault);
    fix.covariance =
        from_sigmas(numbers.sigma(*line, cell(4)), numbers.sigma(*line, cell(5)), numbers.sigma(*line, cell(6)));
    result.fixes.push_back(std::move(fix));
  }
  if (without > 0) result.notes.push_back(fmt::format("{} rows have no position", without));
  return result;
}

GpsFile read_reference_list(const InputFile& file, const std::string& path) {
  GpsFile result{{path, false, ""}};
  CellNumbers numbers;
  for (Scanner rows(file); const std::optional<Scanner> line = rows.line();) {
    const std::vector<std::string> words = split_cells(Scanner(*line).rest(), ' ');
    if (words.size() < 4) line->fail("the line is not 'name latitude longitude altitude' or 'name x y z'");
    Fix& fix = result.fixes.emplace_back(Fix{words[0], {}});
    for (std::size_t k = 1; k + 3 < words.size(); ++k) fix.image += " " + words[k];
    for (std::size_t k = 0; k < 3; ++k)
      fix.position[k] = numbers.read(*line, words[words.size() - 3 + k], "a coordinate", k == 2);
  }
  guess_system(result);
  return result;
}

}  // namespace

void guess_system(GpsFile& file) {
  // Most must be close, as one fix of (0, 0) is a receiver's way to say that it has none.
  std::size_t close = 0;
  bool fit = !file.fixes.empty();
  for (const Fix& fix : file.fixes) {
    const Point &a = fix.position, &b = file.fixes[file.fixes.size() / 2].position, &c = file.fixes[0].position;
    close += std::min(std::hypot(a[0] - b[0], a[1] - b[1]), std::hypot(a[0] - c[0], a[1] - c[1])) < 0.5 ? 1 : 0;
    fit = fit && abs(a[0]) <= 180 && abs(a[1]) <= 180;
  }
  file.is_geodetic = fit && 10 * close >= 9 * file.fixes.size() &&
                     std::hypot(file.fixes[0].position[0], file.fixes[0].position[1]) > 1;
  file.system = file.is_geodetic ? "WGS84" : "LOCAL";
  file.notes.push_back(fmt::format("its positions are taken as {}; a CSV's heading can say otherwise",
                                   file.is_geodetic ? "latitude, longitude and altitude" : "Cartesian metres"));
  for (Fix& fix : file.fixes) {
    if (file.is_geodetic) std::swap(fix.position[0], fix.position[1]);
  }
}

GpsFile read_gps(const std::filesystem::path& path) {
  std::string magic(15, 0);
  std::error_code ignored;
  if (is_regular_file(path, ignored)) std::ifstream(path, std::ios::binary).read(magic.data(), 15);
  if (magic == "SQLite format 3") return read_gps_database(path);

  const InputFile file = InputFile::text(path);
  constexpr int kMostTitleLines = 20;
  Scanner rows(file);
  for (int k = 0; k < kMostTitleLines; ++k) {
    const std::optional<Scanner> line = rows.raw_line();
    if (!line) break;
    if (const auto columns = GpsColumns::find(line->whole())) return read_gps_csv(rows, *columns, path.string());
  }
  std::optional<Scanner> first = Scanner(file).line();
  if (!first) rows.fail("the file is empty");
  const std::string_view text = Scanner(*first).rest();
  const std::vector<std::string> words = split_cells(text, ' ');
  if (words.size() >= 4 && CellNumbers::parse(words[words.size() - 2])) return read_reference_list(file, path.string());
  if (!text.starts_with('+') && text.find_first_of(",;") != text.npos)
    first->fail("a CSV must be headed name,latitude,longitude,altitude or, for Cartesian metres, name,x,y,z");
  return read_geo_txt(file, path.string());
}

}  // namespace ba_gpu
