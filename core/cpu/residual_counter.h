#pragma once

#include "cpu/passes.h"

namespace ba_gpu::cpu {

/// Collects ResidualCounts from the tiles of one pass.
class ResidualCounter {
 public:
  ResidualCounter(const Setup& setup, Residuals kind, int workers);

  /// It looks at every so many tiles.
  [[nodiscard]] std::size_t stride() const { return stride_; }
  void add(const Passes& passes, const TileWork& tile, const Kernel& kernel, int worker);
  [[nodiscard]] ResidualCounts total() const;

 private:
  [[nodiscard]] ResidualCounts nothing() const;

  const Setup& setup_;
  Residuals kind_;
  std::size_t stride_;
  std::vector<std::optional<ResidualCounts>> parts_;  // By worker.
};

}  // namespace ba_gpu::cpu
