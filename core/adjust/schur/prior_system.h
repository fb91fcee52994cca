#pragma once
// Priors on the cameras' side of a back end. The host works out their terms (see priors/prior_model.h), and they are
// added here, so that no loop over the observations knows of them.

#include <functional>

#include "adjust/schur/executor.h"
#include "adjust/schur/point_block.h"
#include "adjust/setup/setup.h"
#include "robust/kernel.h"

namespace ba_gpu {

/// What priors add to the images' reduced system, with the control points eliminated.
struct PriorTerms {
  std::vector<double> image_sums;  ///< an ImageSums for each image
  /// For each of PriorShape's marks, a vector B for each column of its image. Two marks of one point add -B_a . B_b.
  std::vector<Vec3d> couplings;
  double cost = 0;
};

/// The priors' part of the objective. It depends on its arguments alone, so it has no state to keep in step with a
/// back end's. It is empty for a problem without priors.
using PriorFunction = std::function<PriorTerms(const Cameras&, const Kernel&)>;

/// The same, as plain pointers; null without priors.
struct PriorView {
  const double* image_sums = nullptr;
  const Vec3d* couplings = nullptr;
  const Index *mark_image = nullptr, *mark_point = nullptr, *point_begin = nullptr;
  const Index *image_begin = nullptr, *image_marks = nullptr;
  Index columns = 0;

  /// Between two rows of one image, but for its pairs of marks.
  [[nodiscard]] BA_INLINE double own(Index row, Index other) const {
    const ImageSums at{static_cast<int>(columns)};
    return image_sums[std::size_t{row / columns} * at.size() + at.block(row % columns, other % columns)];
  }

  /// Between any two rows, from the pairs of marks.
  [[nodiscard]] BA_INLINE double paired(Index row, Index other) const {
    double sum = 0;
    if (image_sums == nullptr) return 0;
    for (Index k = image_begin[row / columns]; k < image_begin[row / columns + 1]; ++k) {
      const std::size_t mark = image_marks[k];
      for (std::size_t next = point_begin[mark_point[mark]]; next < point_begin[mark_point[mark] + 1]; ++next) {
        if (next != mark && mark_image[next] == other / columns)
          sum -= dot(couplings[mark * columns + row % columns], couplings[next * columns + other % columns]);
      }
    }
    return sum;
  }
};

template <class Executor>
class PriorSystem {
 public:
  template <class T>
  using Array = typename Executor::template Array<T>;

  PriorSystem(const Setup& setup, Executor& executor)
      : executor_(executor),
        columns_(setup.columns),
        mark_image_(executor.upload(setup.priors.mark_image)),
        mark_point_(executor.upload(setup.priors.mark_point)),
        point_begin_(executor.upload(setup.priors.point_begin)),
        image_begin_(executor.upload(setup.image_marks.begin)),
        image_marks_(executor.upload(setup.image_marks.members)),
        pushes_(executor.template make<Vec3d>(setup.priors.point_begin.size() - 1)),
        product_(executor.template make<double>(setup.images.size() * setup.columns)) {}

  /// It moves the arrays of view().
  void set(const PriorTerms& terms) {
    image_sums_ = executor_.upload(terms.image_sums);
    couplings_ = executor_.upload(terms.couplings);
  }

  [[nodiscard]] PriorView view() const {
    return {image_sums_.data(),  couplings_.data(),   mark_image_.data(),  mark_point_.data(),
            point_begin_.data(), image_begin_.data(), image_marks_.data(), columns_};
  }

  void add_to(double* image_sums) {
    const double* own = image_sums_.data();
    executor_.for_each(image_sums_.size(), [=] BA_HD(std::size_t k) { image_sums[k] += own[k]; });
  }

  /// The terms times a vector by image; without PriorView::own() if the caller has that already.
  const double* multiply(const double* x, bool with_own) {
    const PriorView terms = view();
    Vec3d* pushes = pushes_.data();
    double* product = product_.data();
    executor_.for_each(pushes_.size(), [=] BA_HD(std::size_t point) {
      Vec3d sum{0, 0, 0};
      for (Index mark = terms.point_begin[point]; mark < terms.point_begin[point + 1]; ++mark)
        sum = sum + push(terms, mark, x);
      pushes[point] = sum;
    });
    executor_.for_each(product_.size(), [=] BA_HD(std::size_t at) {
      const Index row = static_cast<Index>(at), image = row / terms.columns, first = image * terms.columns;
      double sum = 0;
      for (Index other = first; with_own && other < first + terms.columns; ++other)
        sum += terms.own(row, other) * x[other];
      for (Index k = terms.image_begin[image]; k < terms.image_begin[image + 1]; ++k) {
        const Index mark = terms.image_marks[k];
        sum -= dot(terms.couplings[std::size_t{mark} * terms.columns + row - first],
                   pushes[terms.mark_point[mark]] - push(terms, mark, x));
      }
      product[row] = sum;
    });
    return product;
  }

  BA_INLINE static Vec3d push(const PriorView& terms, std::size_t mark, const double* x) {
    Vec3d sum{0, 0, 0};
    for (Index k = 0; k < terms.columns; ++k)
      sum = sum + x[terms.mark_image[mark] * terms.columns + k] * terms.couplings[mark * terms.columns + k];
    return sum;
  }

 private:
  Executor& executor_;
  Index columns_;
  Array<Index> mark_image_, mark_point_, point_begin_, image_begin_, image_marks_;
  Array<double> image_sums_;
  Array<Vec3d> couplings_, pushes_;
  Array<double> product_;
};

}  // namespace ba_gpu
