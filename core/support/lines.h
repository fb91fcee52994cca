#pragma once

#include <algorithm>
#include <span>
#include <vector>

namespace ba_gpu {

/// The rows or the columns of a matrix whose size is known at run time, one after another. They start as zeros.
class Lines {
 public:
  Lines() = default;
  Lines(std::size_t count, std::size_t length) : count_(count), length_(length), values_(count * length) {}

  /// As a new one, in the memory that it has.
  void reset(std::size_t count, std::size_t length) {
    count_ = count, length_ = length;
    values_.resize(count * length);
    std::fill(values_.begin(), values_.end(), 0.0);
  }

  [[nodiscard]] std::size_t count() const { return count_; }
  [[nodiscard]] std::size_t length() const { return length_; }
  double* operator[](std::size_t line) { return values_.data() + line * length_; }
  const double* operator[](std::size_t line) const { return values_.data() + line * length_; }
  [[nodiscard]] std::span<double> all() { return values_; }
  [[nodiscard]] std::span<const double> all() const { return values_; }

  /// Becomes `count` lines of `other` from `first`, and of each `length` values from `start`.
  void copy_part(const Lines& other, std::size_t first, std::size_t count, std::size_t start, std::size_t length) {
    count_ = count, length_ = length;
    if (values_.size() != count * length) values_ = std::vector<double>(count * length);
    for (std::size_t k = 0; k < count; ++k) std::copy_n(other[first + k] + start, length, (*this)[k]);
  }

 private:
  std::size_t count_ = 0, length_ = 0;
  std::vector<double> values_;
};

inline double dot(const double* a, const double* b, std::size_t size) {
  double sum = 0;
  for (std::size_t k = 0; k < size; ++k) sum += a[k] * b[k];
  return sum;
}

/// to += factor * from, which must not overlap.
inline void add_scaled(double* __restrict to, double factor, const double* __restrict from, std::size_t size) {
  for (std::size_t k = 0; k < size; ++k) to[k] += factor * from[k];
}

}  // namespace ba_gpu
