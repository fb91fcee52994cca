#include <fmt/format.h>

#include <algorithm>
#include <bit>

#include "adjust/tuning/retriangulation.h"
#include "assess/diagnosis.h"
#include "assess/misreading.h"
#include "geometry/camera_models.h"
#include "support/image_list.h"
#include "support/statistics.h"

namespace ba_gpu {
namespace {

/// Of Setup::reach_px. A start that misses by less has no mistake of convention.
constexpr double kLargeMiss = 0.1;
constexpr std::size_t kFewestSightings = 12;

struct Reading {
  const char* cause;
  Rigid (*mend)(const Rigid&);
};

constexpr std::array<Reading, 5> kPoseReadings{{
    {"they fit as world_from_camera. Invert them", [](const Rigid& r) { return inverse(r); }},
    {"they fit if each translation is the camera's centre. Store -R c in its place",
     [](const Rigid& r) { return pose_at(r.rotation, r.translation); }},
    {"they fit with their rotations transposed. Conjugate the quaternions",
     [](const Rigid& r) {
       return Rigid{inverse(r.rotation), r.translation};
     }},
    {"they fit with the y and z axes reversed, as in OpenGL and Blender. Turn each camera by 180 degrees about x",
     [](const Rigid& r) {
       return Rigid{{0, {1, 0, 0}}, {0, 0, 0}} * r;
     }},
    {"they fit as world_from_camera with the y and z axes reversed, as in OpenGL and NeRF. Invert them and turn each "
     "camera by 180 degrees about x",
     [](const Rigid& r) {
       return Rigid{{0, {1, 0, 0}}, {0, 0, 0}} * inverse(r);
     }},
}};

/// Where the model puts a keypoint and where it is, both from the principal point.
struct Landing {
  Vec2d predicted, observed;
};

class StartCheck {
 public:
  StartCheck(const Setup& setup, const Options& options)
      : setup_(setup), problem_(setup.problem), options_(options), cameras_(to_cameras(problem_)) {
    const std::size_t wanted = std::max<std::size_t>(256, 2 * kFewestSightings * problem_.lenses.size());
    sample_ = setup.sample(std::bit_floor(setup.observations / wanted + 1));
  }

  [[nodiscard]] std::vector<std::string> run() const {
    if (sample_.size() < kFewestSightings) return {};
    if (const double miss = median_miss(cameras_); miss > kLargeMiss * setup_.reach_px) {
      const auto miss_under = [&](const Reading& reading) { return median_miss(mended(reading)); };
      if (const Reading* reading = far_better_reading(kPoseReadings, miss, miss_under))
        return {fmt::format("The poses look inverted or in another convention: {}; they must be camera_from_world.",
                            reading->cause)};
    }
    return check_keypoints();
  }

 private:
  [[nodiscard]] std::vector<Camera<double>> mended(const Reading& reading) const {
    std::vector<Camera<double>> cameras = cameras_;
    for (std::size_t k = 0; k < cameras.size(); ++k) {
      const Rigid pose = reading.mend(camera_from_world(problem_, problem_.images[k]));
      cameras[k] = {centre_of(pose), to_matrix(pose.rotation), cameras[k].optics};
    }
    return cameras;
  }

  [[nodiscard]] double median_miss(const std::vector<Camera<double>>& cameras) const {
    std::vector<double> misses;
    misses.reserve(sample_.size());
    for (const auto& [seen, point] : sample_) {
      const Camera<double>& camera = cameras[seen.image];
      const bool behind = triangulation::is_behind<Family::general>(camera, camera.to_local(to_vec(point)));
      misses.push_back(behind ? setup_.reach_px : at_most(miss_px(camera, point, seen), setup_.reach_px));
    }
    return median(std::move(misses));
  }

  /// First all lenses together, then each on its own.
  [[nodiscard]] std::vector<std::string> check_keypoints() const {
    std::vector<std::vector<Landing>> by_lens(problem_.lenses.size());
    std::vector<Landing> all;
    for (const auto& [seen, point] : sample_) {
      const Camera<double>& camera = cameras_[seen.image];
      const Vec2d centre{camera.optics.slot[kCx], camera.optics.slot[kCy]};
      const Vec3d p = camera.to_local(to_vec(point));
      const Vec2d pixel{seen.x, seen.y}, r = residual_of<Family::general>(camera.optics, p, pixel);
      if (!std::isfinite(dot(r, r))) continue;
      by_lens[problem_.images[seen.image].lens].push_back(
          all.emplace_back(Landing{pixel + r - centre, pixel - centre}));
    }
    const char* advice =
        "Bring the keypoints and the camera to one resolution and origin; this result is likely wrong.";
    if (const auto cause = explain(all))
      return {fmt::format("The keypoints do not match their camera: {}. {}", *cause, advice)};

    // One image alone shows an offset when it is merely turned, so there the scale must be off too.
    std::vector<Index> images;
    std::vector<std::optional<std::string>> causes(by_lens.size());
    for (std::size_t k = 0; k < by_lens.size(); ++k) causes[k] = explain(by_lens[k], setup_.lens_users[k] < 4);
    for (Index k = 0; k < problem_.images.size(); ++k) {
      if (causes[problem_.images[k].lens]) images.push_back(k);
    }
    if (images.empty() || (2 * images.size() > problem_.images.size() && by_lens.size() > 4)) return {};
    return {fmt::format("The keypoints of {} do not match their camera: {}. {}", list_images(images, options_),
                        *causes[problem_.images[images[0]].lens], advice)};
  }

  /// Fits observed = scale * predicted + offset on each axis, by medians. A scale alone is only a wrong focal length.
  [[nodiscard]] std::optional<std::string> explain(const std::vector<Landing>& landings,
                                                   bool needs_scale = false) const {
    const auto miss_under = [&](const Vec2d& scale, const Vec2d& offset) {
      return median_of(landings, [&](const Landing& l) {
        return std::hypot(l.observed.x - scale.x * l.predicted.x - offset.x,
                          l.observed.y - scale.y * l.predicted.y - offset.y);
      });
    };
    if (landings.size() < kFewestSightings) return std::nullopt;
    const double large = kLargeMiss * setup_.reach_px, miss = miss_under({1, 1}, {0, 0});
    if (!(miss > large)) return std::nullopt;
    const auto [scale_x, offset_x] = fit_line(landings, &Vec2d::x);
    const auto [scale_y, offset_y] = fit_line(landings, &Vec2d::y);
    const double left = kExplains * miss_under({scale_x, scale_y}, {offset_x, offset_y}),
                 offset = std::hypot(offset_x, offset_y);
    if (!(left < miss) || !(std::min(abs(scale_x), abs(scale_y)) > 0.02)) return std::nullopt;
    if (scale_x < 0 || scale_y < 0) {
      if (needs_scale) return std::nullopt;
      return describe_pixel_scale({scale_x, scale_y});
    }
    if (!(offset > large && offset > left)) return std::nullopt;
    const bool is_scaled = abs(log(scale_x)) > 0.15 && abs(log(scale_x / scale_y)) < 0.1;
    if (is_scaled) return describe_pixel_scale({scale_x, scale_y});
    if (needs_scale) return std::nullopt;
    return fmt::format(
        "they all lie ({0:.{2}f}, {1:.{2}f}) px from where it puts them, as if measured from another origin", offset_x,
        offset_y, offset < 10 ? 3 : 0);
  }

  template <class Value>
  static double median_of(const std::vector<Landing>& landings, const Value& value) {
    std::vector<double> values(landings.size());
    std::transform(landings.begin(), landings.end(), values.begin(), value);
    return median(std::move(values));
  }

  /// The median slope between landings half the range apart, and the median offset.
  static std::pair<double, double> fit_line(std::vector<Landing> landings, double Vec2d::*axis) {
    std::sort(landings.begin(), landings.end(),
              [&](const Landing& a, const Landing& b) { return a.predicted.*axis < b.predicted.*axis; });
    std::vector<double> slopes;
    for (std::size_t low = 0, high = landings.size() / 2; high < landings.size(); ++low, ++high) {
      const double run = landings[high].predicted.*axis - landings[low].predicted.*axis;
      if (run > 0) slopes.push_back((landings[high].observed.*axis - landings[low].observed.*axis) / run);
    }
    const double slope = median(std::move(slopes));
    return {slope, median_of(landings, [&](const Landing& l) { return l.observed.*axis - slope * l.predicted.*axis; })};
  }

  const Setup& setup_;
  const Problem& problem_;
  const Options& options_;
  std::vector<Camera<double>> cameras_;
  std::vector<SampledObservation> sample_;
};

}  // namespace

std::vector<std::string> diagnose_start(const Setup& setup, const Options& options) {
  return StartCheck(setup, options).run();
}

}  // namespace ba_gpu
