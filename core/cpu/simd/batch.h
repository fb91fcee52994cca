#pragma once
// Batches of the instruction set that this file is compiled for, and moves between them and 16-byte records.
// Plain loads and in-lane transposes are several times faster than gather and scatter instructions.

#include <cstring>
#include <xsimd/xsimd.hpp>

#include "support/portable.h"

namespace ba_gpu::cpu {

template <class S>
using Batch = xsimd::batch<S>;

template <class S>
inline constexpr std::size_t kLanes = Batch<S>::size;

/// The values in 16 bytes.
template <class S>
inline constexpr std::size_t kChunk = 16 / sizeof(S);

namespace lanes {

// load(at) fills 16-byte lane k from at(k); each(batch, use) hands lane k to use(k, lane).
#if defined(__AVX2__)
template <class S>
using Lane = xsimd::batch<S, xsimd::sse4_2>;
BA_INLINE __m128 load_lane(const void* at) { return _mm_loadu_ps(static_cast<const float*>(at)); }
#else
template <class S>
using Lane = Batch<S>;
#endif

#if defined(__AVX512F__)
template <class S, class At>
BA_INLINE Batch<S> load(At at) {
  __m512 all = _mm512_broadcast_f32x4(load_lane(at(0)));
  all = _mm512_mask_broadcast_f32x4(all, 0x00f0, load_lane(at(1)));
  all = _mm512_mask_broadcast_f32x4(all, 0x0f00, load_lane(at(2)));
  all = _mm512_mask_broadcast_f32x4(all, 0xf000, load_lane(at(3)));
  return reinterpret_cast<typename Batch<S>::register_type>(all);
}
BA_INLINE Batch<float> low(Batch<float> a, Batch<float> b) { return _mm512_unpacklo_ps(a, b); }
BA_INLINE Batch<float> high(Batch<float> a, Batch<float> b) { return _mm512_unpackhi_ps(a, b); }
BA_INLINE Batch<double> low(Batch<double> a, Batch<double> b) { return _mm512_unpacklo_pd(a, b); }
BA_INLINE Batch<double> high(Batch<double> a, Batch<double> b) { return _mm512_unpackhi_pd(a, b); }
#elif defined(__AVX2__)
template <class S, class At>
BA_INLINE Batch<S> load(At at) {
  return reinterpret_cast<typename Batch<S>::register_type>(_mm256_set_m128(load_lane(at(1)), load_lane(at(0))));
}
BA_INLINE Batch<float> low(Batch<float> a, Batch<float> b) { return _mm256_unpacklo_ps(a, b); }
BA_INLINE Batch<float> high(Batch<float> a, Batch<float> b) { return _mm256_unpackhi_ps(a, b); }
BA_INLINE Batch<double> low(Batch<double> a, Batch<double> b) { return _mm256_unpacklo_pd(a, b); }
BA_INLINE Batch<double> high(Batch<double> a, Batch<double> b) { return _mm256_unpackhi_pd(a, b); }
#else
static_assert(sizeof(Batch<float>) == 16, "the portable passes expect 128-bit batches");
template <class S, class At>
BA_INLINE Batch<S> load(At at) {
  return Batch<S>::load_unaligned(at(0));
}
template <class B>
BA_INLINE B low(B a, B b) {
  return xsimd::zip_lo(a, b);
}
template <class B>
BA_INLINE B high(B a, B b) {
  return xsimd::zip_hi(a, b);
}
#endif

/// Transposes the square that each 16-byte lane forms across the batches.
BA_INLINE void transpose(Batch<double>* rows) {
  const Batch<double> first = low(rows[0], rows[1]);
  rows[1] = high(rows[0], rows[1]);
  rows[0] = first;
}

BA_INLINE void transpose(Batch<float>* rows) {
  const Batch<float> a = low(rows[0], rows[2]), b = low(rows[1], rows[3]);
  const Batch<float> c = high(rows[0], rows[2]), d = high(rows[1], rows[3]);
  rows[0] = low(a, b);
  rows[1] = high(a, b);
  rows[2] = low(c, d);
  rows[3] = high(c, d);
}

}  // namespace lanes

/// Record k of a batch is number k.
struct InOrder {
  BA_INLINE std::size_t operator[](std::size_t k) const { return k; }
};

/// Reads N values from the start of each record. N is rounded up to whole chunks, which must be readable.
template <std::size_t N, std::size_t Stride, class S, class Indices>
BA_INLINE std::array<Batch<S>, round_up(N, kChunk<S>)> gather(const S* records, Indices index) {
  std::array<Batch<S>, round_up(N, kChunk<S>)> fields;
  BA_UNROLL
  for (std::size_t first = 0; first < N; first += kChunk<S>) {
    BA_UNROLL
    for (std::size_t row = 0; row < kChunk<S>; ++row) {
      fields[first + row] =
          lanes::load<S>([&](std::size_t lane) { return records + Stride * index[lane * kChunk<S> + row] + first; });
    }
    lanes::transpose(&fields[first]);
  }
  return fields;
}

/// Sets the start of each record, or adds to it. Records may repeat.
template <bool Add, std::size_t Stride, class S, std::size_t N, class Indices>
BA_INLINE void scatter(S* records, Indices index, std::array<Batch<S>, N> fields) {
  static_assert(N % kChunk<S> == 0 && Stride % kChunk<S> == 0);
  using Lane = lanes::Lane<S>;
  alignas(64) S rows[N * kLanes<S>];
  BA_UNROLL
  for (std::size_t first = 0; first < N; first += kChunk<S>) lanes::transpose(&fields[first]);
  BA_UNROLL
  for (std::size_t k = 0; k < N; ++k) fields[k].store_aligned(rows + k * kLanes<S>);
  const S* stored = rows;
  asm("" : "+r"(stored));  // Reloading lanes is cheaper than the shuffles that the compiler would put in its place.
  BA_UNROLL
  for (std::size_t k = 0; k < kLanes<S>; ++k) {
    S* record = records + Stride * index[k];
    BA_UNROLL
    for (std::size_t first = 0; first < N; first += kChunk<S>) {
      const Lane value = Lane::load_aligned(stored + (first + k % kChunk<S>)*kLanes<S> + k - k % kChunk<S>);
      (Add ? value + Lane::load_aligned(record + first) : value).store_aligned(record + first);
    }
  }
}

template <class S>
BA_INLINE Batch<S> load(const S* at) {
  return Batch<S>::load_aligned(at);
}

/// Loads and stores that convert between precisions.
template <class S, class From>
BA_INLINE Batch<S> load_as(const From* at) {
  alignas(64) S values[kLanes<S>];
  for (std::size_t k = 0; k < kLanes<S>; ++k) values[k] = static_cast<S>(at[k]);
  return load(values);
}

template <class To, class S>
BA_INLINE void save(To* at, Batch<S> batch) {
  if constexpr (std::is_same_v<To, S>) {
    batch.store_aligned(at);
  } else {
    typedef To Converted __attribute__((vector_size(sizeof(To) * kLanes<S>)));  // NOLINT(modernize-use-using)
    const auto converted = __builtin_convertvector(batch.data, Converted);
    std::memcpy(at, &converted, sizeof converted);
  }
}

/// Which lanes are below `count`.
template <class S>
BA_INLINE auto lanes_below(std::ptrdiff_t count) {
  alignas(64) static constexpr S kNumbers[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
  return load(kNumbers) < splat<Batch<S>>(count);
}

/// totals[k] = the sum of the lanes of sums[k].
template <std::size_t Count, class S>
BA_INLINE void sum_lanes(const Batch<S>* sums, double* totals) {
// Not xsimd::haddp, which in version 8 returns AVX-512's float sums in the wrong order.
#pragma GCC unroll 5
  for (std::size_t first = 0; first < Count; first += kChunk<S>) {
    Batch<S> rows[kChunk<S>];
    BA_UNROLL
    for (std::size_t k = 0; k < kChunk<S>; ++k) rows[k] = sums[std::min(first + k, Count - 1)];
    lanes::transpose(rows);
    alignas(64) S values[kLanes<S>];
    BA_UNROLL
    for (std::size_t k = 1; k < kChunk<S>; ++k) rows[0] += rows[k];
    rows[0].store_aligned(values);
    auto sum = lanes::Lane<S>::load_aligned(values);
    BA_UNROLL
    for (std::size_t k = kChunk<S>; k < kLanes<S>; k += kChunk<S>) sum += lanes::Lane<S>::load_aligned(values + k);
    sum.store_aligned(values);
    BA_UNROLL
    for (std::size_t k = 0; k < kChunk<S>; ++k) {
      if (first + k < Count) totals[first + k] = values[k];
    }
  }
}

template <class S>
BA_INLINE double sum_lanes(Batch<S> sum) {
  alignas(64) S values[kLanes<S>];
  sum.store_aligned(values);
  double total = 0;
  for (const S value : values) total += value;
  return total;
}

}  // namespace ba_gpu::cpu
