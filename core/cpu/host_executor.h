#pragma once

#include <algorithm>
#include <vector>

#include "adjust/schur/executor.h"
#include "support/buffer.h"
#include "support/thread_pool.h"

namespace ba_gpu::cpu {

/// The Executor (see adjust/schur/executor.h) of the host. Short loops stay on the calling thread.
class HostExecutor {
 public:
  template <class T>
  using Array = Buffer<T>;

  struct Segments {
    Array<Index> begin;
  };

  struct ThreadGroup {
    static constexpr Index first = 0, step = 1;

    static void sync() {}
    static double* borrow(double* values, Index /*count*/) { return values; }
    static void give_back(double* /*values*/, Index /*count*/) {}
  };

  static int batch(int /*expected*/, int /*done*/) { return 1; }

  explicit HostExecutor(ThreadPool& pool) : pool_(pool) {}

  template <class T>
  Array<T> make(std::size_t size) const {
    return Array<T>(size);
  }

  template <class T>
  Array<T> upload(const std::vector<T>& values) const {
    Array<T> array(values.size());
    std::copy(values.begin(), values.end(), array.data());
    return array;
  }

  template <class T>
  std::vector<T> download(const Array<T>& array) const {
    return {array.data(), array.data() + array.size()};
  }

  template <class Body>
  void for_each(std::size_t count, const Body& body) {
    pool_.run_ranges(count, kGrain, [&](std::size_t first, std::size_t last) {
      for (std::size_t k = first; k < last; ++k) body(k);
    });
  }

  template <class Term, class Finish>
  void sum(std::size_t count, const Term& term, const Finish& finish) {
    parts_.resize(ceil_div(count, kGrain));
    pool_.run_ranges(count, kGrain,
                     [&](std::size_t first, std::size_t last) { parts_[first / kGrain] = add(first, last, term); });
    finish(add(0, parts_.size(), [&](std::size_t k) { return parts_[k]; }));
  }

  template <class Body>
  void for_each_by_group(std::size_t count, const Body& body) {
    pool_.run_ranges(count, kHeavyGrain, [&](std::size_t first, std::size_t last) {
      for (std::size_t k = first; k < last; ++k) body(k, ThreadGroup());
    });
  }

  [[nodiscard]] Segments segments(const std::vector<Index>& begin) const { return {upload(begin)}; }

  template <class Term, class Close, class Finish>
  void sum_segments(const Segments& segments, const Term& term, const Close& close, const Finish& finish) {
    const Index* begin = segments.begin.data();
    sum(
        segments.begin.size() - 1, [&](std::size_t k) { return close(k, add(begin[k], begin[k + 1], term)); }, finish);
  }

  template <int N, class Bounds, class Add, class Finish>
  void sum_ranges(std::size_t count, const Bounds& bounds, const Add& add_term, const Finish& finish) {
    for_each_by_group(count, [&](std::size_t item, ThreadGroup) {
      double sums[N] = {};
      for (Range range = bounds(item); range.first < range.last; ++range.first) add_term(item, range.first, sums);
      for (int k = 0; k < N; ++k) finish(item, k, sums[k]);
    });
  }

 private:
  static constexpr std::size_t kGrain = 1024, kHeavyGrain = 128;

  template <class Term>
  static double add(std::size_t first, std::size_t last, const Term& term) {
    double total = 0;
    for (std::size_t k = first; k < last; ++k) total += term(k);
    return total;
  }

  ThreadPool& pool_;
  std::vector<double> parts_;
};

}  // namespace ba_gpu::cpu
