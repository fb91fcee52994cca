#pragma once

#include <optional>
#include <span>
#include <string>

#include "ba_gpu/problem.h"
#include "geometry/camera.h"

namespace ba_gpu {

/// The marks of a problem's point priors, which follow its first `ties` observations, point by point.
class MarkCheck {
 public:
  MarkCheck(const Problem& problem, std::size_t ties, const std::vector<Camera<double>>& cameras);

  /// How they were misread, if their rays meet far better in another way.
  [[nodiscard]] std::optional<std::string> fault() const;
  /// Where the rays of a point prior meet, if it has two.
  [[nodiscard]] std::optional<Vec3d> place_of(std::size_t prior) const { return meet(marks_[prior], {}); }

 private:
  /// Takes a mark to the pixel that was meant.
  struct Reading {
    std::string cause;
    bool is_swapped = false;
    Vec2d scale{1, 1};
    bool is_about_centre = false;  ///< or else about the corner

    [[nodiscard]] Vec2d mend(const Observation& mark, const Camera<double>& camera) const;
  };

  [[nodiscard]] std::optional<Vec3d> meet(std::span<const Observation> marks, const Reading& reading) const;
  [[nodiscard]] double miss_under(const Reading& reading) const;
  [[nodiscard]] Reading best_size() const;

  const std::vector<Camera<double>>& cameras_;
  std::vector<std::span<const Observation>> marks_;
  double least_miss_;  // Marks that miss by less are as good as the model.
};

}  // namespace ba_gpu
