#pragma once

#include <algorithm>
#include <vector>

#include "support/buffer.h"
#include "support/thread_pool.h"

namespace ba_gpu::cpu {

/// The Executor (see adjust/camera_state.h) of the host. Short loops stay on the calling thread.
class HostExecutor {
 public:
  template <class T>
  using Array = Buffer<T>;

  static constexpr int kStepsPerLook = 1;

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

  template <class Term, class Finish>
  void sum_segments(std::size_t count, const Index* begin, const Term& term, const Finish& finish) {
    for_each(count, [&](std::size_t segment) { finish(segment, add(begin[segment], begin[segment + 1], term)); });
  }

 private:
  static constexpr std::size_t kGrain = 1024;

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
