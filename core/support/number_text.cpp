#include "support/number_text.h"

#include <fast_float/fast_float.h>
#include <fmt/compile.h>

#include <charconv>

namespace ba_gpu {

const char* parse_number(const char* first, const char* last, double& value) {
  const auto [stop, error] = fast_float::from_chars(first, last, value);
  return error == std::errc() ? stop : nullptr;
}

std::optional<double> to_number(std::string_view word) {
  double value = 0;
  const char* end = word.data() + word.size();
  return !word.empty() && parse_number(word.data(), end, value) == end ? std::optional(value) : std::nullopt;
}

char* print_number(char* first, double value) { return fmt::format_to(first, FMT_COMPILE("{}"), value); }

char* print_number(char* first, long long value) { return std::to_chars(first, first + kLongestNumber, value).ptr; }

}  // namespace ba_gpu
