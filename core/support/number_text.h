#pragma once
// Numbers to and from text, whatever the locale.

#include <optional>
#include <string_view>

namespace ba_gpu {

/// Reads the number at `first`, which may be NaN or infinite. Returns its end, or null if there is none.
const char* parse_number(const char* first, const char* last, double& value);
/// The number that is all of `word`.
std::optional<double> to_number(std::string_view word);

inline constexpr int kLongestNumber = 24;
/// Writes the fewest digits that read back the same, and returns their end.
char* print_number(char* first, double value);
char* print_number(char* first, long long value);

}  // namespace ba_gpu
