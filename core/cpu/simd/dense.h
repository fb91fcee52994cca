#pragma once
// The inner loops of the direct solve.

#include "cpu/simd/tile_view.h"

namespace ba_gpu::cpu {

template <Family F>
void couple(const TileWork& work, const Couplings& out) {
  using T = Batch<double>;
  const TileView<double> tile(work);
  for (const Run& run : tile.all_runs()) {
    const Camera<double> camera = tile.camera(run.image);
    for (std::size_t slot = run.first, end = slot + run.count; slot < end; slot += tile.kStep) {
      const Eliminated<F, double> seen(tile, camera, slot);
      Vec2<T> columns[image_columns(F)];
      seen.jacobian.image_columns_to(columns);
      // Two columns at a time make a 16-byte chunk of the record.
      for (int k = 0; k < out.column_count; k += 2) {
        const auto coupling = [&](int column) {
          const Vec2<T> c = seen.weight * columns[out.columns[std::min(column, out.column_count - 1)]];
          return c.x * seen.q.x + c.y * seen.q.y;
        };
        const Vec3<T> a = coupling(k), b = coupling(k + 1);
        const Index* place = out.place + slot;
        const auto put = [&](int axis, const T& first, const T& second) {
          std::size_t chunks[kLanes<double>];
          for (std::size_t lane = 0; lane < tile.kStep; ++lane)
            chunks[lane] = (std::size_t{place[lane]} * 3 + axis) * out.stride / 2;
          scatter<false, 2>(out.values + k, chunks, std::array{first, second});
        };
        put(0, a.x, b.x);
        put(1, a.y, b.y);
        put(2, a.z, b.z);
      }
    }
  }
}

inline void subtract_pairs(const Couplings& shape, const double* first, std::size_t others, const Index* block_of,
                           double* blocks) {
  using T = Batch<double>;
  const std::size_t stride = shape.stride, rows = shape.column_count;
  for (std::size_t k = 0; k < others; ++k) {
    const double* other = first + (k + 1) * 3 * stride;
    double* block = blocks + block_of[k] * rows * stride;
    for (std::size_t column = 0; column < stride; column += kLanes<double>) {
      const T x = load(other + column), y = load(other + stride + column), z = load(other + 2 * stride + column);
      for (std::size_t row = 0; row < rows; ++row) {
        double* at = block + row * stride + column;
        save(at, load(at) - T(first[row]) * x - T(first[stride + row]) * y - T(first[2 * stride + row]) * z);
      }
    }
  }
}

inline void subtract_product(double* c, const double* a, const double* b, std::size_t depth) {
  using T = Batch<double>;
  // As many sums as leave room for their factors in the registers.
  constexpr std::size_t kHigh = kLanes<double> == 8 ? 4 : 2, kWide = 4;
  for (std::size_t column = 0; column < kSquare; column += kWide) {
    for (std::size_t row = 0; row < kSquare; row += kHigh * kLanes<double>) {
      const auto at = [&](std::size_t k) {
        return c + (column + k / kHigh) * kSquare + row + k % kHigh * kLanes<double>;
      };
      T sums[kHigh * kWide];
      BA_UNROLL
      for (std::size_t k = 0; k < kHigh * kWide; ++k) sums[k] = load(at(k));
      for (std::size_t inner = 0; inner < depth * kSquare; inner += kSquare) {
        BA_UNROLL
        for (std::size_t k = 0; k < kHigh * kWide; ++k) {
          sums[k] -= load(a + inner + row + k % kHigh * kLanes<double>) * T(b[inner + column + k / kHigh]);
        }
      }
      BA_UNROLL
      for (std::size_t k = 0; k < kHigh * kWide; ++k) save(at(k), sums[k]);
    }
  }
}

inline void subtract_applied(double* y, const double* a, const double* x, std::size_t width) {
  using T = Batch<double>;
  constexpr std::size_t kHigh = kSquare / kLanes<double>;
  T sums[kHigh];
  BA_UNROLL
  for (std::size_t k = 0; k < kHigh; ++k) sums[k] = T::load_unaligned(y + k * kLanes<double>);
  for (std::size_t column = 0; column < width; ++column, a += kSquare) {
    BA_UNROLL
    for (std::size_t k = 0; k < kHigh; ++k) sums[k] -= load(a + k * kLanes<double>) * T(x[column]);
  }
  BA_UNROLL
  for (std::size_t k = 0; k < kHigh; ++k) sums[k].store_unaligned(y + k * kLanes<double>);
}

inline void subtract_applied_transpose(double* y, const double* a, const double* x, std::size_t width) {
  using T = Batch<double>;
  constexpr int kWide = 8;
  for (std::size_t column = 0; column < width; column += kWide, a += kWide * kSquare) {
    T sums[kWide];
    BA_UNROLL
    for (int k = 0; k < kWide; ++k) sums[k] = T(0);
    for (std::size_t row = 0; row < kSquare; row += kLanes<double>) {
      const T part = T::load_unaligned(x + row);
      BA_UNROLL
      for (int k = 0; k < kWide; ++k) sums[k] += load(a + k * kSquare + row) * part;
    }
    double totals[kWide];
    sum_lanes<kWide>(sums, totals);
    for (int k = 0; k < kWide; ++k) y[column + k] -= totals[k];
  }
}

}  // namespace ba_gpu::cpu
