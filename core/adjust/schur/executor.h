#pragma once
// The camera side of a back end is written once, against an Executor, which says where arrays live and how
// loops run. Every sum has a fixed order. Bodies capture plain pointers by value, because they may run on a device.
//   Array<T>, make<T>(n), upload(vector), download(array)
//   for_each(n, body(i))
//   for_each_by_group(n, body(i, ThreadGroup))
//                                            a group's members take every step-th part from `first`. They can sync(),
//                                            borrow() an image's block of values into fast memory, and give_back()
//   sum(n, term(i), finish(total))
//   Segments, segments(begin)                consecutive ranges, of which a few may be long
//   sum_segments(segments, term(k), close(segment, sum), finish(total of what close returned))
//   sum_ranges<N>(n, range(i), add(i, k, sums), finish(i, which, sum))    N sums over each of some long ranges
//   batch(expected, done)                    how many PCG steps to queue before the host looks

#include "support/portable.h"

namespace ba_gpu {

struct Range {
  Index first, last;
};

/// Consecutive ones.
struct Ranges {
  const Index* begin;

  BA_INLINE Range operator()(std::size_t k) const { return {begin[k], begin[k + 1]}; }
};

/// As `finish`, for sum_segments without a total.
struct NoTotal {
  BA_INLINE void operator()(double /*total*/) const {}
};

/// No one thread sums more terms than this.
inline constexpr Index kShortRange = 32;

}  // namespace ba_gpu
