#pragma once

#include <fmt/format.h>

#include "ba_gpu/options.h"
#include "support/portable.h"

namespace ba_gpu {

/// For a warning: "image a", "images a and b", "images a, b, c, d and 7 more".
inline std::string list_images(const std::vector<Index>& images, const Options& options) {
  constexpr std::size_t kMostNamed = 6;
  std::string text = images.size() == 1 ? "image " : "images ";
  for (std::size_t k = 0; k < std::min(images.size(), kMostNamed); ++k) {
    text += k == 0 ? "" : k + 1 == images.size() ? " and " : ", ";
    text += options.image_name ? options.image_name(images[k]) : std::to_string(images[k]);
  }
  return images.size() > kMostNamed ? fmt::format("{} and {} more", text, images.size() - kMostNamed) : text;
}

}  // namespace ba_gpu
