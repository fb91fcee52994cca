#pragma once
// The coarse level's modes for lenses and mounts that several images share (see coarse_modes.h for the others).
//
// Such an unknown reaches the whole model, and is often its softest direction: a longer focal length trades against a
// deeper scene, and distortion against a bent one. Each mode w starts as a unit change e of a shared unknown. The
// clusters and the earlier modes then follow it, w = e - C S e, where C is their share of the preconditioner, and w is
// scaled so that w^T S w = 1. Adding w w^T to C is then the same as bordering P^T S P with a row for e. This needs
// only products with S, so it is the same on every back end and over ranks.

#include "adjust/schur/coarse_space.h"

namespace ba_gpu {

/// Which unknowns make up each mode. Where many lenses or mounts are shared, several of them move in one mode.
struct SharedPlan {
  explicit SharedPlan(const Setup& setup);

  Index modes = 0;
  std::vector<Index> mode_of_unknown;  ///< kNone for an unknown that is not shared
};

/// A sum of the first `modes` modes, an unknown at a time.
struct SharedProlongation {
  const double *columns, *values;
  std::size_t size;
  Index modes;

  [[nodiscard]] BA_INLINE double at(std::size_t unknown) const {
    double sum = 0;
    for (Index mode = 0; mode < modes; ++mode) sum += columns[mode * size + unknown] * values[mode];
    return sum;
  }
};

template <class Executor>
class SharedModes {
 public:
  SharedModes(const SharedPlan& plan, Executor& executor)
      : executor_(executor),
        modes_(plan.modes),
        size_(plan.modes == 0 ? 0 : plan.mode_of_unknown.size()),
        mode_of_unknown_(executor.upload(plan.mode_of_unknown)),
        columns_(executor.template make<double>((modes_ + 1) * size_)),
        values_(executor.template make<double>(modes_ + 1)) {}

  /// Costs two products for each mode. multiply() and by_clusters(residual) are as for Pcg::solve.
  template <class Multiply, class Correct>
  void build(ReducedSystem<Executor>& system, const Multiply& multiply, const Correct& by_clusters) {
    double *product = column(modes_), *curvature = static_cast<double*>(values_.data()) + modes_;
    for (Index mode = 0; mode < modes_; ++mode) {
      const auto multiply_mode = [&] {
        system.expand(column(mode));
        system.collapse(multiply(), column(mode), product, Keep{curvature});
      };
      start(mode);
      multiply_mode();
      follow(mode, by_clusters(product), correct(product, mode));
      multiply_mode();
      normalise(mode, curvature);
    }
  }

  /// These modes' share of the preconditioned residual.
  SharedProlongation correct(const double* residual) { return correct(residual, modes_); }

  // The rest is public only because nvcc allows no device lambda in a private function.
  SharedProlongation correct(const double* residual, Index modes) {
    const double* columns = columns_.data();
    double* values = values_.data();
    const std::size_t size = size_;
    if (modes > 0) {
      executor_.template sum_ranges<1>(
          modes,
          [=] BA_HD(std::size_t) {
            return Range{0, static_cast<Index>(size)};
          },
          [=] BA_HD(std::size_t mode, Index k, double* sum) { *sum += columns[mode * size + k] * residual[k]; },
          [=] BA_HD(std::size_t mode, int, double sum) { values[mode] = sum; });
    }
    return {columns, values, size, modes};
  }

  void start(Index mode) {
    const Index* mode_of_unknown = mode_of_unknown_.data();
    double* w = column(mode);
    executor_.for_each(size_, [=] BA_HD(std::size_t k) { w[k] = mode_of_unknown[k] == mode ? 1 : 0; });
  }

  void follow(Index mode, Prolongation clusters, SharedProlongation earlier) {
    double* w = column(mode);
    executor_.for_each(size_, [=] BA_HD(std::size_t k) { w[k] -= clusters.at(k) + earlier.at(k); });
  }

  /// A mode whose curvature is lost in rounding is dropped.
  void normalise(Index mode, const double* curvature) {
    double* w = column(mode);
    executor_.for_each(size_, [=] BA_HD(std::size_t k) { w[k] = *curvature > 0 ? w[k] / sqrt(*curvature) : 0; });
  }

  struct Keep {
    double* place;
    BA_INLINE void operator()(double value) const { *place = value; }
  };

 private:
  [[nodiscard]] double* column(Index mode) const { return static_cast<double*>(columns_.data()) + mode * size_; }

  Executor& executor_;
  Index modes_;
  std::size_t size_;
  typename Executor::template Array<Index> mode_of_unknown_;
  typename Executor::template Array<double> columns_, values_;  // The last of each is scratch for build().
};

}  // namespace ba_gpu
