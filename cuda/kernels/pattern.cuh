#pragma once
// The block pattern of the reduced matrix. It takes time quadratic in a track's length, so the device finds it.

#include <bit>
#include <numeric>

#include "adjust/setup/graph.h"
#include "cuda/kernels/team.cuh"

namespace ba_gpu::gpu {

/// Sets a bit for each pair of images that see a free point. A track is sorted by image, so a word is set at once.
static __global__ void __launch_bounds__(kBlock) mark_pairs(LayoutView layout, std::size_t row_words, unsigned* bits) {
  const Team team(layout);
  if (!team.has_point() || layout.anchor[team.point()] == kNone) return;
  for (Index k = team.first; k < team.size(); k += team.step) {
    unsigned *row = bits + layout.slot_image[team.slot(k)] * row_words, word = 0;
    for (Index j = 0; j < team.size(); ++j) {
      const Index image = layout.slot_image[team.slot(j)];
      word |= 1U << image % 32;
      if (j + 1 < team.size() && layout.slot_image[team.slot(j + 1)] / 32 == image / 32) continue;
      atomicOr(row + image / 32, word);
      word = 0;
    }
  }
}

inline Graph find_image_graph(const Layout& layout, std::size_t images, Stream& stream) {
  const std::size_t row_words = ceil_div(images, 32);
  const DeviceBuffer<unsigned> marks = stream.zeros<unsigned>(images * row_words);
  stream.launch(mark_pairs, over_teams(layout.view()), layout.view(), row_words, marks.data());
  std::vector<unsigned> bits = stream.download(marks);

  Graph graph{std::vector<std::size_t>(images + 1), {}};
  const auto each_row = [&](const auto& visit) {
    stream.pool().run_ranges(images, 256, [&](std::size_t first, std::size_t last) {
      for (std::size_t image = first; image < last; ++image) visit(image, &bits[image * row_words]);
    });
  };
  each_row([&](std::size_t image, unsigned* row) {
    row[image / 32] |= 1U << image % 32;
    for (std::size_t k = 0; k < row_words; ++k) graph.begin[image + 1] += std::popcount(row[k]);
  });
  std::partial_sum(graph.begin.begin(), graph.begin.end(), graph.begin.begin());
  graph.neighbours.resize(graph.begin.back());
  each_row([&](std::size_t image, const unsigned* row) {
    Index* next = &graph.neighbours[graph.begin[image]];
    for (std::size_t k = 0; k < row_words; ++k) {
      for (unsigned word = row[k]; word != 0; word &= word - 1)
        *next++ = static_cast<Index>(32 * k + std::countr_zero(word));
    }
  });
  return graph;
}

}  // namespace ba_gpu::gpu
