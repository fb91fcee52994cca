#pragma once
// Small fixed vectors whose element may be a SIMD batch, for host and device.

#include <array>

#include "support/portable.h"

namespace ba_gpu {

template <class T>
struct Vec2 {
  T x, y;
};

template <class T>
struct Vec3 {
  T x, y, z;
};

/// Three rows.
template <class T>
struct Mat3 {
  Vec3<T> x, y, z;
};

using Vec2d = Vec2<double>;
using Vec3d = Vec3<double>;
using Mat3d = Mat3<double>;

template <class T>
BA_INLINE Vec2<T> operator+(const Vec2<T>& a, const Vec2<T>& b) {
  return {a.x + b.x, a.y + b.y};
}
template <class T>
BA_INLINE Vec2<T> operator-(const Vec2<T>& a, const Vec2<T>& b) {
  return {a.x - b.x, a.y - b.y};
}
template <class T>
BA_INLINE Vec2<T> operator*(const T& s, const Vec2<T>& a) {
  return {s * a.x, s * a.y};
}
template <class T>
BA_INLINE T dot(const Vec2<T>& a, const Vec2<T>& b) {
  return a.x * b.x + a.y * b.y;
}

template <class T>
BA_INLINE Vec3<T> operator+(const Vec3<T>& a, const Vec3<T>& b) {
  return {a.x + b.x, a.y + b.y, a.z + b.z};
}
template <class T>
BA_INLINE Vec3<T> operator-(const Vec3<T>& a, const Vec3<T>& b) {
  return {a.x - b.x, a.y - b.y, a.z - b.z};
}
template <class T>
BA_INLINE Vec3<T> operator-(const Vec3<T>& a) {
  return {-a.x, -a.y, -a.z};
}
template <class T>
BA_INLINE Vec3<T> operator*(const T& s, const Vec3<T>& a) {
  return {s * a.x, s * a.y, s * a.z};
}
template <class T>
BA_INLINE T dot(const Vec3<T>& a, const Vec3<T>& b) {
  return a.x * b.x + a.y * b.y + a.z * b.z;
}
template <class T>
BA_INLINE T norm(const Vec3<T>& a) {
  return sqrt(dot(a, a));
}
template <class T>
BA_INLINE Vec3<T> cross(const Vec3<T>& a, const Vec3<T>& b) {
  return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

template <class Mask, class T>
BA_INLINE Vec3<T> select(const Mask& condition, const Vec3<T>& yes, const Vec3<T>& no) {
  return {select(condition, yes.x, no.x), select(condition, yes.y, no.y), select(condition, yes.z, no.z)};
}

template <class T>
BA_INLINE Vec3<T> operator*(const Mat3<T>& m, const Vec3<T>& a) {
  return {dot(m.x, a), dot(m.y, a), dot(m.z, a)};
}
template <class T>
BA_INLINE Mat3<T> transpose(const Mat3<T>& m) {
  return {{m.x.x, m.y.x, m.z.x}, {m.x.y, m.y.y, m.z.y}, {m.x.z, m.y.z, m.z.z}};
}

template <class T, class S>
BA_INLINE Vec3<T> cast(const Vec3<S>& a) {
  return {splat<T>(a.x), splat<T>(a.y), splat<T>(a.z)};
}
template <class T, class S>
BA_INLINE Mat3<T> cast(const Mat3<S>& m) {
  return {cast<T>(m.x), cast<T>(m.y), cast<T>(m.z)};
}

inline Vec3d to_vec(const std::array<double, 3>& a) { return {a[0], a[1], a[2]}; }
inline std::array<double, 3> to_array(const Vec3d& a) { return {a.x, a.y, a.z}; }

}  // namespace ba_gpu
