#pragma once

#include <optional>
#include <span>

#include "adjust/setup.h"

namespace ba_gpu {

/// Which images see a common free point: the block pattern of the reduced matrix. Each image neighbours itself.
struct ImageGraph {
  std::vector<std::size_t> begin;
  std::vector<Index> neighbours;  ///< build() sorts each image's

  [[nodiscard]] std::span<const Index> of(std::size_t image) const {
    return {neighbours.data() + begin[image], neighbours.data() + begin[image + 1]};
  }

  /// Nothing if there are more than `most_blocks`.
  static std::optional<ImageGraph> build(const Setup& setup, std::size_t most_blocks);

  /// Reverse Cuthill-McKee, which keeps the matrix close to its diagonal.
  [[nodiscard]] std::vector<Index> banded_order() const;
};

}  // namespace ba_gpu
