#include "io/bytes/scanner.h"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>

namespace ba_gpu {

std::string printable(std::string_view word) {
  std::string text;
  for (const char c : word.substr(0, 40)) {
    text += c >= ' ' && c <= '~' ? std::string(1, c) : fmt::format("\\x{:02x}", static_cast<unsigned char>(c));
  }
  return "'" + text + (word.size() > 40 ? "...'" : "'");
}

bool Scanner::try_unusual_index(std::uint64_t& value, std::uint64_t limit) {
  const auto [stop, error] = std::from_chars(at_, end_, value);
  if (error == std::errc() && value < limit && take(stop)) return true;
  // NumPy writes indices as 3.000e+00 unless told otherwise.
  Scanner attempt = *this;
  double real = 0;
  if (!attempt.try_number(real) || real < 0 || real > 0x1p53 || real != std::floor(real)) return false;
  value = static_cast<std::uint64_t>(real);
  return value < limit && take(attempt.at_);
}

void Scanner::reject(std::string_view what, std::string_view expected) {
  const std::string_view found = word(what);
  const char* hint = "";
  if (found.find(';') != found.npos || std::count(found.begin(), found.end(), ',') > 1 || found.ends_with(',')) {
    hint = "; values must be separated by spaces, and have a decimal point";
  } else if (found.find(',') != found.npos) {
    hint = "; write a decimal point, not a decimal comma";
  }
  fail(fmt::format("{} is {}, which is not {}{}", what, printable(found), expected, hint));
}

double Scanner::number(std::string_view what) {
  double value = 0;
  if (!try_number(value)) reject(what, "a finite number");
  return value;
}

std::uint64_t Scanner::index(std::string_view what, std::uint64_t limit) {
  std::uint64_t value = 0;
  if (try_index(value, limit)) return value;
  reject(what, limit == 0 ? "valid, as there are none" : fmt::format("a whole number from 0 to {}", limit - 1));
}

std::size_t Scanner::count(std::string_view what, std::size_t least_words) {
  const std::uint64_t value = index(what, 1ULL << 32);
  if (value * least_words * 2 > static_cast<std::size_t>(end_ - at_)) {
    fail(fmt::format("{} is {}, more than the rest of the {} can hold", what, value, unit_));
  }
  return value;
}

std::string_view Scanner::peek() {
  at_end();
  return {at_, std::find_if(at_, end_, is_space)};
}

std::string_view Scanner::word(std::string_view what) {
  const std::string_view found = peek();
  if (!take(at_ + found.size())) fail(fmt::format("the {} ends before {}", unit_, what));
  return found;
}

std::string_view Scanner::rest() {
  at_end();
  std::string_view text(at_, end_);
  while (!text.empty() && is_space(text.back())) text.remove_suffix(1);
  at_ = end_;
  return text;
}

std::size_t Scanner::words_left() const {
  std::size_t words = 0;
  for (Scanner copy = *this; !copy.at_end(); copy.word("")) ++words;
  return words;
}

void Scanner::expect_end() {
  if (!at_end()) fail(fmt::format("the {} should end before {}", unit_, printable(word(""))));
}

std::optional<Scanner> Scanner::raw_line() {
  if (at_ == end_) return std::nullopt;
  const char* stop = std::find_if(at_, end_, [](char c) { return c == '\n' || c == '\r'; });
  const Scanner line(*file_, {at_, stop}, "line");
  last_ = at_;
  const char* feed = std::find_if(stop, end_, [](char c) { return c != '\r'; });
  at_ = feed != end_ && *feed == '\n' ? feed + 1 : std::min(stop + (stop != end_ ? 1 : 0), end_);
  return line;
}

std::optional<Scanner> Scanner::line() {
  while (auto next = raw_line()) {
    if (!next->at_end() && *next->at_ != '#') return next;
  }
  return std::nullopt;
}

}  // namespace ba_gpu
