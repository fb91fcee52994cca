#pragma once

#include <optional>

#include "adjust/schur/backend.h"
#include "adjust/schur/camera_state.h"
#include "adjust/schur/links.h"
#include "adjust/setup/gauge.h"

namespace ba_gpu {

/// G x by image, in both precisions.
struct ImageStep {
  LinkView g;
  std::size_t rows;
  double* wide;
  float* narrow;

  BA_INLINE void set(std::size_t row, const double* x, double extra) const {
    for (Index k = g.row_begin[row]; k < g.row_begin[row + 1]; ++k) extra += g.links[k].value * x[g.links[k].unknown];
    wide[row] = extra;
    narrow[row] = static_cast<float>(extra);
  }
};

/// S times an ImageStep. With `first_part`, each image has a few parts that are yet to be added.
struct ImageProduct {
  const double* values;
  const Index* first_part = nullptr;
  bool has_image_sums = false;  ///< then the priors' own blocks are in it

  [[nodiscard]] BA_INLINE double at(Index row, Index columns) const {
    return first_part == nullptr ? values[row] : at(row / columns, row % columns, columns);
  }
  [[nodiscard]] BA_INLINE double at(std::size_t image, std::size_t column, Index columns) const {
    double sum = 0;
    for (std::size_t part = first_part[image]; part < first_part[image + 1]; ++part)
      sum += values[part * columns + column];
    return sum;
  }
};

/// The reduced camera system (G^T S G + damping) x = G^T b, where a back end supplies S and b by image.
template <class Executor>
class ReducedSystem {
 public:
  template <class T>
  using Array = typename Executor::template Array<T>;

  ReducedSystem(const Setup& setup, Executor& executor)
      : executor_(executor),
        columns_(setup.columns),
        has_moving_links_(!setup.problem.mounts.empty() || !setup.holds.empty()),
        links_(executor.upload(setup.links)),
        row_begin_(executor.upload(setup.row_begin)),
        column_links_(executor.upload(setup.column_links)),
        by_unknown_(executor.segments(setup.column_begin)),
        image_sums_(executor.template make<double>(setup.images.size() * ImageSums{columns_}.size())),
        image_step_(executor.template make<double>(setup.images.size() * columns_)),
        narrow_image_step_(executor.template make<float>(image_step_.size())),
        image_product_(executor.template make<double>(image_step_.size())),
        rhs_(executor.template make<double>(setup.unknowns)),
        pins_(executor.upload(gauge_pins(setup))),
        diagonal_(executor.template make<double>(setup.unknowns)),
        damping_(executor.template make<double>(setup.unknowns)),
        step_(executor.template make<double>(setup.unknowns)) {
    if (setup.priors.is_present) priors_.emplace(setup, executor);
  }

  [[nodiscard]] std::size_t size() const { return rhs_.size(); }
  [[nodiscard]] LinkView links() const {
    return {links_.data(), row_begin_.data(), column_links_.data(), by_unknown_.begin.data(), columns_};
  }
  /// Filled by the back end: an ImageSums for each image, and S times image_step().
  [[nodiscard]] double* image_sums() const { return image_sums_.data(); }
  [[nodiscard]] double* image_product() const { return image_product_.data(); }
  template <class S>
  [[nodiscard]] const S* image_step() const {
    if constexpr (std::is_same_v<S, float>) {
      return narrow_image_step_.data();
    } else {
      return image_step_.data();
    }
  }
  [[nodiscard]] const double* rhs() const { return rhs_.data(); }
  [[nodiscard]] const double* damping() const { return damping_.data(); }
  [[nodiscard]] double damping_share() const { return damping_share_; }
  [[nodiscard]] double* step() const { return step_.data(); }

  void set_priors(const PriorTerms& terms) {
    if (priors_) priors_->set(terms);
  }
  [[nodiscard]] PriorView priors() const { return priors_ ? priors_->view() : PriorView(); }

  /// Adds the priors to image_sums(), and forms the right-hand side and Marquardt's damping.
  void gather(const CameraState<Executor>& state, double damping) {
    damping_share_ = damping;
    refresh_links(state);
    if (priors_) priors_->add_to(image_sums());
    const LinkView g = links();
    const double* sums = image_sums();
    const double* pins = pins_.data();
    double *rhs = rhs_.data(), *diagonal = diagonal_.data(), *ridge = damping_.data();
    const auto sum_of = [=] BA_HD(const Link& link, int offset) {
      return sums[std::size_t{link.row / g.columns} * ImageSums{g.columns}.size() + offset + link.row % g.columns];
    };
    executor_.sum_segments(
        by_unknown_,
        [=] BA_HD(std::size_t k) {
          const Link link = g.links[g.column_links[k]];
          return link.value * sum_of(link, 0);
        },
        [=] BA_HD(std::size_t unknown, double total) { return rhs[unknown] = total; }, NoTotal());
    executor_.sum_segments(
        by_unknown_,
        [=] BA_HD(std::size_t k) {
          const Link link = g.links[g.column_links[k]];
          return link.value * link.value * sum_of(link, ImageSums{g.columns}.diagonal(0));
        },
        [=] BA_HD(std::size_t unknown, double total) {
          diagonal[unknown] = total;
          return ridge[unknown] = total < 1e-30 ? 1 : (damping + pins[unknown]) * total;
        },
        NoTotal());
  }

  [[nodiscard]] StepByUnknown download_step() const {
    return {executor_.download(step_), executor_.download(diagonal_)};
  }

  /// See NormalEquations::solve_for. solve() must solve for rhs(). That and the step are kept.
  template <class Solve>
  Solution solve_for(const std::vector<double>& right, const Solve& solve) {
    const Array<double> uploaded = executor_.upload(right), kept = executor_.template make<double>(size()),
                        rhs = executor_.template make<double>(size());
    copy(rhs_.data(), rhs.data());
    copy(uploaded.data(), rhs_.data());
    copy(step_.data(), kept.data());
    const Step solved = solve();
    Solution solution{std::vector<double>(size())};
    if (solved.valid) solution = {executor_.download(step_), 2 * solved.camera_decrease};
    copy(kept.data(), step_.data());
    copy(rhs.data(), rhs_.data());
    return solution;
  }

  void copy(const double* from, double* to) {
    executor_.for_each(size(), [=] BA_HD(std::size_t k) { to[k] = from[k]; });
  }

  void scale_step(double step_scale) {
    double* step = step_.data();
    if (step_scale != 1) executor_.for_each(size(), [=] BA_HD(std::size_t k) { step[k] *= step_scale; });
  }

  [[nodiscard]] ImageStep expansion() const {
    return {links(), image_step_.size(), image_step_.data(), narrow_image_step_.data()};
  }

  /// image_step() = G x
  void expand(const double* x) {
    const ImageStep image_step = expansion();
    executor_.for_each(image_step.rows, [=] BA_HD(std::size_t row) { image_step.set(row, x, 0); });
  }

  /// y = G^T product + priors x + damping x, and then finish(x^T y). image_step() must be G x.
  template <class Finish>
  void collapse(ImageProduct product, const double* x, double* y, Finish finish) {
    const LinkView g = links();
    const double* ridge = damping();
    const double* priors = priors_ ? priors_->multiply(image_step_.data(), !product.has_image_sums) : nullptr;
    executor_.sum_segments(
        by_unknown_,
        [=] BA_HD(std::size_t k) {
          const Link link = g.links[g.column_links[k]];
          return link.value * (product.at(link.row, g.columns) + (priors == nullptr ? 0 : priors[link.row]));
        },
        [=] BA_HD(std::size_t unknown, double total) {
          return x[unknown] * (y[unknown] = total + ridge[unknown] * x[unknown]);
        },
        finish);
  }

  /// A rig's step (turn, shift), as far as its hold allows, reaches a camera mounted at (R, t) as (R turn, R shift + t
  /// x R turn).
  void refresh_links(const CameraState<Executor>& state) {
    if (!has_moving_links_) return;
    const Hold* holds = state.holds();
    const LinkView g = links();
    const Image* images = state.images();
    const Rigid* rigids = state.rigids();
    const Index* rigid_unknown = state.rigid_unknown();
    Link* links = links_.data();
    executor_.for_each(image_step_.size() / columns_, [=] BA_HD(std::size_t image) {
      const Index pose = images[image].pose;
      if (rigid_unknown[pose] != kNone) link_to_frame(g, image, images[image], rigids, holds, links);
    });
  }

 private:
  Executor& executor_;
  int columns_;
  bool has_moving_links_;
  double damping_share_ = 0;
  Array<Link> links_;
  Array<Index> row_begin_, column_links_;
  typename Executor::Segments by_unknown_;
  Array<double> image_sums_, image_step_;
  Array<float> narrow_image_step_;
  Array<double> image_product_, rhs_, pins_, diagonal_, damping_, step_;
  std::optional<PriorSystem<Executor>> priors_;
};

}  // namespace ba_gpu
