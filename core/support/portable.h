#pragma once
// What lets one formula compile for float, double and SIMD batches, under g++ and nvcc.

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <type_traits>
#include <utility>

#ifdef __CUDACC__
#define BA_HD __host__ __device__
#define BA_INLINE __host__ __device__ __forceinline__
#define BA_UNROLL _Pragma("unroll")
#else
#define BA_HD
#ifdef __SANITIZE_ADDRESS__  // Forced inlining makes instrumented builds very slow to compile.
#define BA_INLINE inline
#define BA_UNROLL
#else
#define BA_INLINE inline __attribute__((always_inline))
#define BA_UNROLL _Pragma("GCC unroll 24")
#endif
#endif

/// For the lambdas of hot loops.
#if defined(__CUDACC__) || defined(__SANITIZE_ADDRESS__)
#define BA_LAMBDA
#else
#define BA_LAMBDA __attribute__((always_inline))
#endif

namespace ba_gpu {

using Index = std::uint32_t;

inline constexpr Index kNone = 0xffffffff;

inline constexpr double kPi = 3.14159265358979323846;

// Batches bring their own overloads, which argument-dependent lookup finds.
using std::abs;
using std::atan;
using std::atan2;
using std::exp;
using std::log;
using std::log1p;
using std::sqrt;

template <class T>
requires std::is_arithmetic_v<T> BA_INLINE T select(bool condition, T yes, T no) { return condition ? yes : no; }

/// Whether the condition holds in some lane.
BA_INLINE bool any(bool condition) { return condition; }

/// `floor` also when x is NaN.
template <class T>
BA_INLINE T at_least(T x, T floor) {
  return select(x > floor, x, floor);
}

/// `ceiling` also when x is NaN.
template <class T>
BA_INLINE T at_most(T x, T ceiling) {
  return select(x < ceiling, x, ceiling);
}

template <class T>
struct ScalarOf {
  using Type = T;
};
template <class T>
requires requires { typename T::value_type; }
struct ScalarOf<T> {
  using Type = typename T::value_type;
};
template <class T>
using Scalar = typename ScalarOf<T>::Type;

/// A constant in every lane of T.
template <class T, class S>
BA_INLINE T splat(S value) {
  if constexpr (std::is_same_v<T, S>) {
    return value;
  } else {
    return T(static_cast<Scalar<T>>(value));
  }
}

BA_INLINE constexpr std::size_t ceil_div(std::size_t n, std::size_t step) { return (n + step - 1) / step; }
BA_INLINE constexpr std::size_t round_up(std::size_t n, std::size_t step) { return ceil_div(n, step) * step; }

}  // namespace ba_gpu
