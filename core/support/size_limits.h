#pragma once

#include <cstddef>

namespace ba_gpu {

// Indices are 32 bits wide and offsets 64. An image has up to 58 links, which are indexed too.
inline constexpr std::size_t kMostItems = 4'000'000'000;
inline constexpr std::size_t kMostImages = 50'000'000;

}  // namespace ba_gpu
