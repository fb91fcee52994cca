#pragma once

#include <algorithm>
#include <numeric>
#include <string>
#include <utility>
#include <vector>

namespace ba_gpu::cli {

/// How many letters must be added, dropped or changed to turn one word into the other (Levenshtein).
inline std::size_t edit_distance(std::string_view from, std::string_view to) {
  std::vector<std::size_t> row(to.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : from) {
    std::size_t diagonal = row[0]++;
    for (std::size_t k = 0; k < to.size(); ++k) {
      const std::size_t least = std::min({row[k] + 1, row[k + 1] + 1, diagonal + (letter == to[k] ? 0 : 1)});
      diagonal = std::exchange(row[k + 1], least);
    }
  }
  return row.back();
}

/// A name that begins with the word, or else the one that is spelt most like it.
inline std::string nearest_name(std::string_view word, const std::vector<std::string>& names) {
  return *std::ranges::min_element(
      names, {}, [&](const std::string& name) { return name.starts_with(word) ? 0 : edit_distance(word, name); });
}

}  // namespace ba_gpu::cli
