#pragma once
// One observation's arithmetic is a single long chain, which leaves a core waiting on latency. Two batches that
// go through it in step fill the gaps.

#include "cpu/simd/batch.h"
#include "geometry/vec.h"

namespace ba_gpu::cpu {

template <class S>
struct BatchPair {
  using value_type = S;

  Batch<S> first, second;

  BatchPair() = default;
  BA_INLINE explicit BatchPair(S value) : first(value), second(value) {}
  BA_INLINE BatchPair(Batch<S> a, Batch<S> b) : first(a), second(b) {}

  BA_INLINE BatchPair operator-() const { return {-first, -second}; }
  BA_INLINE BatchPair operator+(const BatchPair& o) const { return {first + o.first, second + o.second}; }
  BA_INLINE BatchPair operator-(const BatchPair& o) const { return {first - o.first, second - o.second}; }
  BA_INLINE BatchPair operator*(const BatchPair& o) const { return {first * o.first, second * o.second}; }
  BA_INLINE BatchPair operator/(const BatchPair& o) const { return {first / o.first, second / o.second}; }
  BA_INLINE void operator+=(const BatchPair& o) { *this = *this + o; }
};

/// Moves between a number type T, a Batch or a BatchPair, and the batches that it is made of.
template <class S, bool Paired>
struct Width {
  using T = std::conditional_t<Paired, BatchPair<S>, Batch<S>>;

  /// From part(slot) for each batch.
  template <class Part>
  BA_INLINE static T join(std::size_t slot, const Part& part) {
    if constexpr (Paired) {
      return {part(slot), part(slot + kLanes<S>)};
    } else {
      return part(slot);
    }
  }

  template <class Part>
  BA_INLINE static Vec3<T> join3(std::size_t slot, const Part& part) {
    if constexpr (Paired) {
      const Vec3<Batch<S>> a = part(slot), b = part(slot + kLanes<S>);
      return {{a.x, b.x}, {a.y, b.y}, {a.z, b.z}};
    } else {
      return part(slot);
    }
  }

  /// Calls use(slot, vector) for each batch.
  template <class Use>
  BA_INLINE static void split3(std::size_t slot, const Vec3<T>& v, const Use& use) {
    if constexpr (Paired) {
      use(slot, Vec3<Batch<S>>{v.x.first, v.y.first, v.z.first});
      use(slot + kLanes<S>, Vec3<Batch<S>>{v.x.second, v.y.second, v.z.second});
    } else {
      use(slot, v);
    }
  }

  BA_INLINE static T fetch(const S* at) {
    return join(0, [at](std::size_t offset) BA_LAMBDA { return load(at + offset); });
  }

  BA_INLINE static void keep(S* at, const T& value) {
    if constexpr (Paired) {
      save(at, value.first);
      save(at + kLanes<S>, value.second);
    } else {
      save(at, value);
    }
  }

  /// Lets add(T*) add to N sums.
  template <int N, class Add>
  BA_INLINE static void add_to(Batch<S>* sums, const Add& add) {
    if constexpr (Paired) {
      T both[N];
      BA_UNROLL
      for (int k = 0; k < N; ++k) both[k] = {sums[k], Batch<S>(-0.0)};  // Adding -0 costs nothing.
      add(both);
      BA_UNROLL
      for (int k = 0; k < N; ++k) sums[k] = both[k].first + both[k].second;
    } else {
      add(sums);
    }
  }
};

/// Calls body(Width, slot) over `count` slots: in pairs of batches if `Pair`, and with one batch for what is left.
template <class S, bool Pair, class Body>
BA_INLINE void each_batch(std::size_t slot, std::size_t count, const Body& body) {
  const std::size_t end = slot + count;
  if constexpr (Pair) {
    for (; slot + kLanes<S> < end; slot += 2 * kLanes<S>) body(Width<S, true>(), slot);
  }
  for (; slot < end; slot += kLanes<S>) body(Width<S, false>(), slot);
}

}  // namespace ba_gpu::cpu
