#include "io/tables/units.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <numbers>
#include <span>

namespace ba_gpu {
namespace {

struct Unit {
  std::string_view spellings;
  double size;
};

constexpr std::array<Unit, 6> kLengths{{{" m meter meters metre metres ", 1},
                                        {" cm centimeters centimetres ", 0.01},
                                        {" mm millimeters millimetres ", 0.001},
                                        {" km ", 1000},
                                        {" ft foot feet ift ", 0.3048},
                                        {" usft ftus sft ussurveyfeet ussurveyfoot ", 1200.0 / 3937}}};
constexpr std::array<Unit, 2> kAngles{
    {{" deg degree degrees dd ", 1}, {" rad radian radians ", 180 / std::numbers::pi}}};

double size_in(std::span<const Unit> units, std::string_view word) {
  for (const Unit& unit : units) {
    if (is_among(word, unit.spellings)) return unit.size;
  }
  return NAN;
}

bool is_letter(char c) { return c >= 'a' && c <= 'z'; }

/// The numbers and the words of a cell, in lower case. Any other sign only parts them.
struct Tokens {
  explicit Tokens(const std::string& cell) {
    const std::string text = plain_minus(lower_case(cell));
    const auto is_digit = [](char c) { return (c >= '0' && c <= '9') || c == '.' || c == ','; };
    for (auto at = text.begin(); at != text.end();) {
      const bool is_number = is_digit(*at) || *at == '-' || *at == '+';
      const auto end = is_number        ? std::find_if_not(at + 1, text.end(), is_digit)
                       : is_letter(*at) ? std::find_if_not(at, text.end(), is_letter)
                                        : at + 1;
      if (is_number) numbers.emplace_back(at, end);
      if (is_letter(*at)) words.emplace_back(at, end);
      if (!is_number && !is_letter(*at) && !is_space(*at)) signs += *at;
      at = end;
    }
  }

  std::vector<std::string> numbers, words;
  std::string signs;
};

}  // namespace

double metres_in(std::string_view unit) { return size_in(kLengths, unit); }
double degrees_in(std::string_view unit) { return size_in(kAngles, unit); }

Quantity read_length(CellNumbers& numbers, const Scanner& line, const std::string& cell, std::string_view what) {
  const Tokens tokens(cell);
  const double unit = tokens.words.empty() ? NAN : metres_in(tokens.words[0]);
  const auto is_remark = [](const std::string& word) { return is_among(word, " above below sea level msl asl amsl "); };
  if (tokens.numbers.size() != 1 || std::isnan(unit) ||
      tokens.signs.find_first_not_of("\xc2\xa0") != std::string::npos ||
      !std::all_of(tokens.words.begin() + 1, tokens.words.end(), is_remark))
    return {numbers.read(line, cell, what, true), NAN};
  const double number = numbers.read(line, tokens.numbers[0], what);
  return {std::ranges::count(tokens.words, "below") > 0 ? -std::abs(number) : number, unit};
}

Quantity read_angle(CellNumbers& numbers, const Scanner& line, const std::string& cell, std::string_view what,
                    std::string_view sides) {
  Tokens tokens(cell);
  if (tokens.numbers.empty() || CellNumbers::parse(cell)) return {numbers.read(line, cell, what, true), NAN};
  // After degrees and minutes that are marked by letters, the first s is for seconds, and not for south.
  if (const auto minutes = std::ranges::find(tokens.words, "m"); minutes != tokens.words.end()) {
    const auto next = tokens.words.erase(minutes);
    const bool has_seconds = tokens.numbers.size() == 3 && next != tokens.words.end() && next->starts_with('s');
    if (has_seconds && next->size() == 2)
      next->erase(0, 1);  // The hemisphere follows without a space.
    else if (has_seconds && *next == "s")
      tokens.words.erase(next);
  }
  std::erase_if(tokens.words, [](const std::string& word) { return is_among(word, " d deg degrees min sec "); });

  bool is_sound =
      tokens.numbers.size() <= 3 && tokens.words.size() <= 1 && std::ranges::all_of(tokens.signs, [](char c) {
        return (c & 0x80) != 0 || std::string_view("'\":").find(c) != std::string_view::npos;
      });
  double degrees = 0, share = 1;
  for (std::size_t k = 0; is_sound && k < tokens.numbers.size(); ++k, share /= 60) {
    const double part = numbers.read(line, tokens.numbers[k], what);
    const bool is_whole = tokens.numbers[k].find_first_of(".,") == std::string::npos;
    is_sound = (k == 0 || (!std::signbit(part) && part <= 60)) && (is_whole || k + 1 == tokens.numbers.size());
    degrees += share * std::abs(part);
  }
  if (!is_sound) {
    line.fail(
        fmt::format("{} is {}, which is neither a number nor degrees, minutes and seconds", what, printable(cell)));
  }
  if (tokens.numbers[0].starts_with('-')) degrees = -degrees;
  return {on_side(degrees, line, tokens.words.empty() ? "" : tokens.words[0], what, sides), 1};
}

double on_side(double value, const Scanner& line, const std::string& word, std::string_view what,
               std::string_view sides) {
  const std::string side = lower_case(word);
  if (std::isnan(value) || CellNumbers::is_unknown(side)) return value;
  if (!is_among(side, " n s e w north south east west "))
    line.fail(fmt::format("{} has {} in place of a hemisphere", what, printable(word)));
  if (side[0] == sides[1]) return -std::abs(value);
  if (side[0] != sides[0])
    line.fail(fmt::format("{} is marked {}, so latitude and longitude look swapped", what, printable(word)));
  if (value < 0) line.fail(fmt::format("{} is negative, but its hemisphere is {}", what, printable(word)));
  return value;
}

}  // namespace ba_gpu
