#pragma once

#include <cstddef>
#include <vector>

namespace ba_gpu {

/// The sum of values that change a few at a time. They are the leaves of a binary tree, of which total() redoes only
/// the branches that have changed. Unlike adding up the differences, that keeps no trace of a huge or infinite old
/// value.
class RunningSum {
 public:
  /// Returns the place of a new value.
  std::size_t add(double value) {
    if (free_.empty()) grow();
    const std::size_t place = free_.back();
    free_.pop_back();
    set(place, value);
    return place;
  }

  void remove(std::size_t place) {
    set(place, 0);
    free_.push_back(place);
  }

  void set(std::size_t place, double value) {
    std::size_t node = leaves() + place;
    sums_[node] = value;
    while ((node /= 2) > 0 && is_stale_[node] == 0) is_stale_[node] = 1;
  }

  [[nodiscard]] double total() const { return sums_.empty() ? 0 : sum_of(1); }

 private:
  [[nodiscard]] std::size_t leaves() const { return is_stale_.size(); }

  [[nodiscard]] double sum_of(std::size_t node) const {
    if (node < leaves() && is_stale_[node] != 0) {
      sums_[node] = sum_of(2 * node) + sum_of(2 * node + 1);
      is_stale_[node] = 0;
    }
    return sums_[node];
  }

  void grow() {
    const std::size_t before = leaves(), after = before == 0 ? 2 : 2 * before;
    sums_.insert(sums_.begin(), after - before, 0.0);
    sums_.resize(2 * after);
    is_stale_.assign(after, 1);
    for (std::size_t place = after; place-- > before;) free_.push_back(place);
  }

  mutable std::vector<double> sums_;  // Node k has the children 2 k and 2 k + 1.
  mutable std::vector<char> is_stale_;
  std::vector<std::size_t> free_;
};

}  // namespace ba_gpu
