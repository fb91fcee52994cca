#include "io/survey/mark_check.h"

#include "adjust/tuning/retriangulation.h"
#include "assess/misreading.h"
#include "geometry/camera_models.h"
#include "geometry/eigen.h"
#include "support/statistics.h"

namespace ba_gpu {

MarkCheck::MarkCheck(const Problem& problem, std::size_t ties, const std::vector<Camera<double>>& cameras)
    : cameras_(cameras) {
  auto rest = std::span(problem.observations).subspan(ties);
  for (const PointPrior& prior : problem.priors.points) {
    const auto end = std::ranges::find_if(rest, [&](const Observation& mark) { return mark.point != prior.point; });
    marks_.emplace_back(rest.begin(), end);
    rest = {end, rest.end()};
  }
  std::vector<double> misses;
  for (std::size_t k = 0; k < ties; k += 1 + ties / 1000) {
    const Observation& seen = problem.observations[k];
    misses.push_back(at_most(miss_px(cameras[seen.image], problem.points[seen.point], seen), HUGE_VAL));
  }
  least_miss_ = kExplains * std::max(median(std::move(misses)), problem.priors.points[0].mark_sigma_px);
}

Vec2d MarkCheck::Reading::mend(const Observation& mark, const Camera<double>& camera) const {
  const Vec2d pixel = is_swapped ? Vec2d{mark.y, mark.x} : Vec2d{mark.x, mark.y};
  const Vec2d centre{camera.optics.slot[kCx], camera.optics.slot[kCy]};
  const Vec2d to = is_about_centre ? centre : Vec2d{0, 0};
  return {to.x + (pixel.x - to.x) / scale.x, to.y + (pixel.y - to.y) / scale.y};
}

/// The point nearest to all the rays.
std::optional<Vec3d> MarkCheck::meet(std::span<const Observation> marks, const Reading& reading) const {
  if (marks.size() < 2) return std::nullopt;
  const Vec3d origin = cameras_[marks[0].image].centre;
  Matrix3 normal = Matrix3::Zero();
  Vector3 pull = Vector3::Zero();
  for (const Observation& mark : marks) {
    const Camera<double>& camera = cameras_[mark.image];
    const Vec3d local = unproject<Family::general>(camera.optics, reading.mend(mark, camera), 5);
    const Vector3 ray = to_eigen(transpose(camera.rotation) * local).normalized();
    if (!ray.allFinite()) continue;
    const Matrix3 across = Matrix3::Identity() - ray * ray.transpose();
    normal += across;
    pull += across * to_eigen(camera.centre - origin);
  }
  return origin + to_vec3(damped_inverse(normal) * pull);
}

/// The median, in pixels.
double MarkCheck::miss_under(const Reading& reading) const {
  std::vector<double> misses;
  for (const std::span<const Observation> marks : marks_) {
    const std::optional<Vec3d> point = meet(marks, reading);
    if (!point) continue;
    for (const Observation& mark : marks) {
      const Camera<double>& camera = cameras_[mark.image];
      const Vec2d pixel = reading.mend(mark, camera);
      const bool is_behind = triangulation::is_behind<Family::general>(camera, camera.to_local(*point));
      const double most = abs(camera.optics.slot[kFx]);
      misses.push_back(is_behind ? most : at_most(miss_px(camera, to_array(*point), {0, 0, pixel.x, pixel.y}), most));
    }
  }
  return median(std::move(misses));
}

/// From an eighth of the size to eight times, on ever finer grids.
MarkCheck::Reading MarkCheck::best_size() const {
  constexpr int kSteps = 24;
  double best = 1, least = HUGE_VAL;
  for (const double reach : {8.0, 1.1, 1.005}) {
    const double middle = best;
    for (int k = -kSteps; k <= kSteps; ++k) {
      const double size = middle * std::pow(reach, static_cast<double>(k) / kSteps);
      if (const double miss = miss_under({"", false, {size, size}}); miss < least) least = miss, best = size;
    }
  }
  return {describe_pixel_scale({best, best}) + ". Make them on images of the model's size", false, {best, best}};
}

std::optional<std::string> MarkCheck::fault() const {
  constexpr std::size_t kFewestChecks = 5;  // With fewer, some reading may fit by chance.
  std::size_t checks = 0;
  for (const std::span<const Observation> marks : marks_) checks += marks.size() < 2 ? 0 : 2 * marks.size() - 3;
  const double miss = miss_under({});
  if (checks < kFewestChecks || !(miss > least_miss_)) return std::nullopt;

  std::vector<Reading> readings{
      {"their axes are swapped. Give the column first, and then the row", true},
      {"their y is negative. Count it downwards from the top", false, {1, -1}},
      {"their axes are swapped and one is flipped, as in an image that is turned", true, {1, -1}, true},
      {"their axes are swapped and one is flipped, as in an image that is turned", true, {-1, 1}, true},
      best_size()};
  for (const Vec2d& flip : {Vec2d{1, -1}, Vec2d{-1, 1}, Vec2d{-1, -1}})
    readings.push_back({describe_pixel_scale(flip) + ". Count from the top left corner", false, flip, true});
  const Reading* best = far_better_reading(readings, miss, [&](const Reading& reading) { return miss_under(reading); });
  return best != nullptr ? std::optional(best->cause) : std::nullopt;
}

}  // namespace ba_gpu
