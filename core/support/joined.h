#pragma once

#include <fmt/format.h>

#include <string>

namespace ba_gpu {

/// The items as a list. Unlike fmt::join, it uses the formatters that the library has compiled already.
template <class Range>
std::string joined(const Range& items, std::string_view separator = ", ", std::string_view pattern = "{}") {
  std::string text;
  for (std::string_view before; const auto& item : items) {
    text.append(before).append(fmt::format(fmt::runtime(pattern), item));
    before = separator;
  }
  return text;
}

}  // namespace ba_gpu
