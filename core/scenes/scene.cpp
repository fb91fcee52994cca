#include "scenes/scene.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "adjust/schur/point_block.h"
#include "ba_gpu/error.h"
#include "geometry/camera_models.h"
#include "geometry/rigid.h"
#include "support/random.h"

namespace ba_gpu {
namespace {

constexpr double kFocal = 900, kWidth = 1600, kHeight = 1000;
// How a matcher's mistakes divide; the rest are single wrong matches.
constexpr double kRepeatedShare = 0.2, kMovingShare = 0.15;

Vec3d normal3(Random& random, double sigma) {
  return {random.normal(sigma), random.normal(sigma), random.normal(sigma)};
}

class SceneMaker {
 public:
  explicit SceneMaker(const SceneOptions& options)
      : options_(options),
        random_(options.seed * 7919 +
                (std::find(scene_kinds().begin(), scene_kinds().end(), options.kind) - scene_kinds().begin())),
        aerial_(options.kind == "uav"),
        strip_(static_cast<std::size_t>(std::ceil(sqrt(2.5 * static_cast<double>(options.frames))))) {}

  Scene make() {
    place_frames();
    mount_cameras();
    cameras_ = to_cameras(problem());
    problem().observations.reserve(
        static_cast<std::size_t>(static_cast<double>(options_.points) * options_.track_length * 1.02));
    for (std::size_t failures = 0; problem().points.size() < options_.points;) {
      failures = add_point() ? 0 : failures + 1;
      if (failures > 10000) throw InputError("the scene's cameras share no view");
    }
    scene_.true_poses = problem().poses;
    scene_.true_points = problem().points;
    for (Pose& pose : problem().poses) {
      const Rigid rigid = to_rigid(pose);
      const Quaternion shake = from_angle_axis(normal3(random_, 0.02 * options_.start_error));
      pose = to_pose(pose_at(shake * rigid.rotation, centre_of(rigid) + normal3(random_, options_.start_error)));
    }
    scene_.true_lenses = problem().lenses;
    if (options_.focal_error != 0) spoil_lenses();
    intersect_rays();
    return std::move(scene_);
  }

 private:
  Problem& problem() { return scene_.start; }

  /// The road runs along z with y down; the aircraft's strips lie across x and y with z down.
  void place_frames() {
    Vec3d centre{0, 0, 0};
    for (std::size_t k = 0; k < options_.frames; ++k) {
      Vec3d turn = normal3(random_, aerial_ ? 0.04 : 0.005);
      if (aerial_) {
        const std::size_t row = k / strip_;
        centre = {12.0 * static_cast<double>(k % strip_), 20.0 * static_cast<double>(row), -60 + random_.normal(0.5)};
      } else {
        const double heading = 0.3 * std::sin(static_cast<double>(k) / 8);
        centre = centre + 1.5 * Vec3d{std::sin(heading), 0, std::cos(heading)};
        turn.y -= heading + (options_.kind == "blur" ? kPi / 2 : 0);
      }
      problem().poses.push_back(to_pose(pose_at(from_angle_axis(turn), centre + to_vec(options_.origin))));
    }
  }

  void mount_cameras() {
    const auto cameras = static_cast<Index>(options_.rig_cameras);
    for (Index k = 1; k < cameras; ++k) {
      const Index pair = (k + 1) / 2;
      const double side = (k % 2 == 1 ? 1.0 : -1.0) * pair;
      problem().mounts.push_back(to_pose(pose_at(from_angle_axis({0.02, -0.3 * side, 0}), {0.5 * side, 0.05, -0.1})));
    }
    const bool shared = options_.shared_lens || cameras > 1;
    problem().lenses.assign(shared ? cameras : options_.frames, typical_lens(options_.model));
    for (Index frame = 0; frame < options_.frames; ++frame) {
      for (Index k = 0; k < cameras; ++k)
        problem().images.push_back({frame, shared ? k : frame, k == 0 ? kNoMount : k - 1});
    }
  }

  /// A step to a nearby image: mostly onwards along the path, at times to the next strip or another camera.
  std::size_t neighbour(std::size_t image) {
    const std::size_t cameras = options_.rig_cameras, frame = image / cameras;
    const std::size_t next = aerial_ && random_.chance(0.3) ? frame - strip_ : frame - 1;  // Wraps to out of range.
    if (next >= options_.frames) return kNowhere;
    return next * cameras + (random_.chance(0.3) ? random_.below(cameras) : image % cameras);
  }

  bool sees(std::size_t image, const Vec3d& point, Vec2d& pixel) const {
    const Vec3d p = cameras_[image].to_local(point);
    if (p.z < 2 || abs(p.x) > p.z * kWidth / (2 * kFocal) || abs(p.y) > p.z * kHeight / (2 * kFocal)) return false;
    pixel = project<Family::general>(cameras_[image].optics, p).pixel.at;
    return true;
  }

  bool add_point() {
    std::size_t image = random_.below(cameras_.size());
    const double depth = aerial_ ? random_.uniform(45, 60) : random_.uniform(5, options_.kind == "blur" ? 25 : 35);
    const Vec3d ray{random_.uniform(-0.5, 0.5) * kWidth / kFocal, random_.uniform(-0.5, 0.5) * kHeight / kFocal, 1};
    const Vec3d point = cameras_[image].centre + transpose(cameras_[image].rotation) * (depth * ray);
    const double stop = 1 / at_least(options_.track_length - 1, 1.0);
    const Vec3d velocity =
        random_.chance(kMovingShare * options_.outlier_share) ? normal3(random_, 0.01 * depth) : Vec3d{0, 0, 0};
    Vec3d offset{0, 0, 0};

    const std::size_t first = problem().observations.size();
    Vec2d pixel{};
    for (std::size_t views = 0; image != kNowhere && sees(image, point + offset, pixel); image = neighbour(image)) {
      observe(image, pixel, cameras_[image].to_local(point).z, norm(offset) > 0);
      if (++views >= 2 && random_.chance(stop)) break;
      offset = offset + velocity;
      // From here on the track follows the next window of a facade, or the next row of a field.
      if (random_.chance(kRepeatedShare * options_.outlier_share * stop))
        offset = offset + (0.05 * depth) * Vec3d{1, 0.2, 0.5};
    }
    if (problem().observations.size() < first + 2) {
      problem().observations.resize(first);
      scene_.outliers.resize(first);
      return false;
    }
    problem().points.push_back(to_array(point));
    return true;
  }

  void observe(std::size_t image, Vec2d pixel, double depth, bool displaced) {
    double sigma = options_.noise_px, chance = (1 - kRepeatedShare - kMovingShare) * options_.outlier_share;
    if (options_.kind == "shadow") {
      const bool dark = pixel.x < cameras_[image].optics.slot[kCx];
      sigma *= dark ? 3 : 1;
      chance *= dark ? 1.5 : 0.5;
    }
    if (options_.kind == "blur") sigma *= std::clamp(20 / depth, 1.0, 4.0);
    pixel = pixel + Vec2d{random_.normal(sigma), random_.normal(sigma)};
    const bool mismatched = random_.chance(chance);
    if (mismatched) {
      const double least = at_least(8 * options_.noise_px, 1.0),
                   miss = random_.log_uniform(least, at_least(200.0, 2 * least));
      const double angle = random_.uniform(0, 2 * kPi);
      pixel = pixel + miss * Vec2d{std::cos(angle), std::sin(angle)};
    }
    problem().observations.push_back(
        {static_cast<Index>(image), static_cast<Index>(problem().points.size()), pixel.x, pixel.y});
    scene_.outliers.push_back(displaced || mismatched);
  }

  /// As a guess from the image's size would have them. Models whose law needs its parameters keep them.
  void spoil_lenses() {
    for (Lens& lens : problem().lenses) {
      const ModelInfo& info = model_info(lens.model);
      for (int k = 0; k < info.focal_lengths; ++k) lens.params[k] *= 1 + options_.focal_error;
      if (info.law == RadialLaw::field_of_view || info.law == RadialLaw::unified) continue;
      for (const Slot slot : info.distortion) lens.params[info.parameter_of(slot)] = 0;
    }
  }

  /// The point nearest to all rays of each track, whose observations follow each other.
  void intersect_rays() {
    cameras_ = to_cameras(problem());
    const std::vector<Observation>& all = problem().observations;
    for (std::size_t first = 0, k = 0; first < all.size(); first = k) {
      const Vec3d base = cameras_[all[first].image].centre;
      PointSums<double> sums{};
      for (; k < all.size() && all[k].point == all[first].point; ++k) {
        const Camera<double>& camera = cameras_[all[k].image];
        const Vec3d ray =
            transpose(camera.rotation) * unproject<Family::general>(camera.optics, {all[k].x, all[k].y}, 5);
        const Vec3d across = cross(ray, camera.rotation.y), u = (1 / norm(across)) * across,
                    v = (1 / norm(ray)) * cross(ray, u);
        sums += PointSums<double>::of({u, v}, 1, {dot(u, base - camera.centre), dot(v, base - camera.centre)});
      }
      const PointFactor<double> factor = factor_point(sums, 0.0, true);
      problem().points[all[first].point] = to_array(base + factor.colour(factor.whiten(sums.g)));
    }
  }

  static constexpr std::size_t kNowhere = ~std::size_t{0};

  const SceneOptions& options_;
  Random random_;
  bool aerial_;
  std::size_t strip_;
  Scene scene_;
  std::vector<Camera<double>> cameras_;
};

}  // namespace

const std::vector<std::string>& scene_kinds() {
  static const std::vector<std::string> kinds{"car", "uav", "shadow", "blur"};
  return kinds;
}

Problem Scene::truth() const {
  Problem problem = start;
  problem.poses = true_poses;
  problem.points = true_points;
  for (std::size_t k = 0; k < true_lenses.size(); ++k) problem.lenses[k].params = true_lenses[k].params;
  return problem;
}

Lens typical_lens(CameraModel model) {
  const ModelInfo& info = model_info(model);
  if (info.mapping == Mapping::equirectangular) return {model, {4 * kWidth, 2 * kWidth}};
  Lens lens{model, {kFocal}};
  if (info.focal_lengths == 2) lens.params.push_back(1.01 * kFocal);
  lens.params.insert(lens.params.end(), {kWidth / 2, kHeight / 2});
  for (const Slot slot : info.distortion) {
    const double mild = model == CameraModel::radial ? 0
                        : slot == kK1                ? -0.04
                        : slot == kK2                ? 0.01
                        : slot % 2 == 0              ? 1e-3
                                                     : -7e-4;
    lens.params.push_back(
        info.law == RadialLaw::field_of_view || info.law == RadialLaw::unified ? (slot == kK1 ? 0.6 : 1.1) : mild);
  }
  return lens;
}

Scene make_scene(const SceneOptions& options) {
  if (std::find(scene_kinds().begin(), scene_kinds().end(), options.kind) == scene_kinds().end()) {
    throw InputError(fmt::format("unknown scene '{}'; choose from {}", options.kind, fmt::join(scene_kinds(), ", ")));
  }
  if (options.frames < 2 || options.rig_cameras < 1)
    throw InputError("a scene needs at least two frames and one camera");
  if (!(options.noise_px >= 0 && options.start_error >= 0 && options.outlier_share >= 0 && options.outlier_share <= 1 &&
        options.track_length >= 2 && std::isfinite(options.noise_px + options.start_error + options.track_length))) {
    throw InputError(
        "noise and start error must not be negative, the outlier share at most 1, and the track length at least 2");
  }
  if (!(options.focal_error > -1 && std::isfinite(options.focal_error)))
    throw InputError("the focal error is a share of the focal length, and must be above -1");
  return SceneMaker(options).make();
}

}  // namespace ba_gpu
