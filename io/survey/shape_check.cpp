#include "io/survey/shape_check.h"

#include <numeric>

#include "assess/misreading.h"
#include "geometry/camera_models.h"
#include "io/survey/mark_check.h"
#include "priors/datum.h"
#include "support/random.h"
#include "support/statistics.h"

namespace ba_gpu {
namespace {

constexpr double kFoot = 0.3048;

/// How places in the model fit positions in metres, by a similarity that ignores the worse part of them.
struct ShapeFit {
  ShapeFit(const std::vector<Vec3d>& places, const std::vector<Point>& positions) {
    constexpr std::size_t kSample = 300;
    const double usual_height = median_position(positions)[2];
    std::vector<survey::Anchor> anchors;
    Random random(1);
    for (std::size_t k = 0; k < places.size(); ++k) {
      const auto [x, y, z] = positions[k];
      if (random.below(places.size()) >= kSample || !std::isfinite(x + y)) continue;
      const Matrix3 axes = Vector3(1, 1, std::isnan(z) ? 0 : 1).asDiagonal();
      anchors.push_back({places[k], {0, 0, 0}, {x, y, std::isnan(z) ? usual_height : z}, axes});
    }
    if (anchors.size() < 3) return;
    datum = survey::rough_datum(anchors, {}, {});
    const auto miss_of = [&](const survey::Anchor& anchor) {
      return (anchor.information * anchor.error(datum)).norm();
    };
    std::ranges::sort(anchors, {}, miss_of);
    anchors.resize(std::min(anchors.size(), anchors.size() / 2 + 3));  // Three would fit whatever they are.
    datum = survey::fit_datum(anchors, datum, {});
    miss = miss_of(*std::ranges::max_element(anchors, {}, miss_of)) / datum.scale;
  }

  Similarity datum;
  double miss = HUGE_VAL;  ///< the largest of the better part, in the model's unit
};

/// The root mean square distance of places from their middle, along their two widest axes.
Vec2d spread_of(const std::vector<Vec3d>& places) {
  const double share = 1 / static_cast<double>(places.size());
  const Vec3d middle = share * std::accumulate(places.begin(), places.end(), Vec3d{0, 0, 0});
  Matrix3 scatter = Matrix3::Zero();
  for (const Vec3d& place : places) scatter += share * to_eigen(place - middle) * to_eigen(place - middle).transpose();
  const Spectrum spectrum(scatter);
  return {sqrt(spectrum.values[2]), sqrt(at_least(spectrum.values[1], 0.0))};
}

std::vector<Point> in_metres(const std::optional<CoordinateSystem>& system, std::vector<Point> positions) {
  if (!system) return positions;
  for (Point& position : positions) position = system->to_geodetic(position);
  const Point middle = median_position(positions);
  if (!fault_of_degrees(middle[0], middle[1]).empty()) return std::vector<Point>(positions.size(), {NAN, NAN, NAN});
  const LocalFrame frame(middle[0], middle[1]);
  for (Point& position : positions) {
    const bool has_height = !std::isnan(position[2]);
    position = frame.from_geodetic({position[0], position[1], has_height ? position[2] : middle[2]});
    if (!has_height) position[2] = NAN;
  }
  return positions;
}

template <class Change>
std::vector<Point> with_each(std::vector<Point> positions, const Change& change) {
  for (Point& position : positions) position = change(position);
  return positions;
}

/// Another way to read a file's positions.
struct PositionReading {
  enum Sort { mirror, degrees, other };

  std::string cause;
  Sort sort;
  ShapeFit fit;
};

std::vector<PositionReading> other_readings(const SurveyFile& file, const std::vector<Vec3d>& places,
                                            const std::vector<Point>& given, const std::vector<Point>& metres,
                                            bool are_in_sequence) {
  using enum PositionReading::Sort;
  std::vector<PositionReading> readings;
  const auto add = [&](std::string cause, PositionReading::Sort sort, const std::vector<Point>& positions) {
    readings.push_back({std::move(cause), sort, ShapeFit(places, positions)});
  };
  const auto swap = [](const Point& p) { return Point{p[1], p[0], p[2]}; };
  const bool is_geographic = file.system && file.system->is_geographic();
  add(is_geographic ? "look mirrored: a hemisphere's sign may be lost, or latitude and longitude swapped"
                    : "look mirrored: x and y may be swapped, as when the northing comes first, or one axis flipped",
      mirror, with_each(metres, swap));
  if (is_geographic) add("have latitude and longitude swapped", mirror, in_metres(file.system, with_each(given, swap)));
  if (const Point middle = median_position(given); !is_geographic && std::max(abs(middle[0]), abs(middle[1])) <= 180) {
    for (const std::vector<Point>& order : {given, with_each(given, swap)})
      add("look like degrees, and not metres. Head them latitude and longitude, or name the system WGS84", degrees,
          in_metres(CoordinateSystem(), order));
  }
  add("have heights that look like feet, though they are read as metres", other, with_each(metres, [](const Point& p) {
        return Point{p[0], p[1], p[2] * kFoot};
      }));
  add("have heights that look like metres, beside x and y in feet. Give their unit, as in EPSG:3734+5703", other,
      with_each(metres, [](const Point& p) {
        return Point{p[0], p[1], p[2] / kFoot};
      }));
  if (!are_in_sequence) return readings;
  std::vector<Point> moved = metres;
  std::rotate(moved.begin(), moved.end() - 1, moved.end());
  add("are off by one row: each is that of the next image, as after a missed trigger", other, moved);
  std::rotate(moved.begin(), moved.begin() + 2, moved.end());
  add("are off by one row: each is that of the image before", other, moved);
  return readings;
}

/// Whether the positions span less than their noise and a tenth of a metre, far from the origin.
bool are_a_speck(const std::vector<Point>& given, double sigma) {
  const Point middle = median_position(given);
  std::vector<double> distances;
  distances.reserve(given.size());
  for (const Point& position : given) distances.push_back(std::hypot(position[0] - middle[0], position[1] - middle[1]));
  const double radius = median(std::move(distances));
  return radius < std::min({0.05, sigma, std::hypot(middle[0], middle[1]) / 20});
}

}  // namespace

ShapeCheck::ShapeCheck(const Problem& problem, std::size_t ties)
    : problem_(problem), ties_(ties), cameras_(to_cameras(problem)) {}

void ShapeCheck::check_fixes(const Source& source) {
  std::vector<Vec3d> places;
  std::vector<Point> given;
  std::vector<double> sigmas;
  for (std::size_t k = 0; k < source.rows.size(); ++k) {
    const CentrePrior& prior = problem_.priors.centres[k];
    places.push_back(cameras_[prior.image].centre);
    given.push_back(source.rows[k].position);
    sigmas.push_back(sqrt(prior.covariance[0]));
  }
  check_positions(source.file, places, given, median(std::move(sigmas)), true);
}

void ShapeCheck::check_control(const Source& source) {
  const MarkCheck marks(problem_, ties_, cameras_);
  if (const auto fault = marks.fault()) source.file.fail({}, "the marks do not match their camera: " + *fault);
  std::vector<Vec3d> places;
  std::vector<Point> given;
  for (std::size_t k = 0; k < source.rows.size(); ++k) {
    if (const std::optional<Vec3d> place = marks.place_of(k)) {
      places.push_back(*place);
      given.push_back(source.rows[k].position);
    }
  }
  check_positions(source.file, places, given, sqrt(problem_.priors.points[0].covariance[0]), false);
}

/// `sigma` is their stated noise across.
void ShapeCheck::check_positions(const SurveyFile& file, const std::vector<Vec3d>& places,
                                 const std::vector<Point>& given, double sigma, bool are_in_sequence) {
  using enum PositionReading::Sort;
  if (places.size() < 3) return;
  const std::vector<Point> metres = in_metres(file.system, given);
  const ShapeFit fit(places, metres);
  const Vec2d spread = spread_of(places);
  const std::vector<PositionReading> readings = other_readings(file, places, given, metres, are_in_sequence);
  const auto refuse = [&](const PositionReading& reading) { file.fail({}, "the positions " + reading.cause); };
  const auto miss_under = [&](const PositionReading& reading) {
    const bool could_be_noise = reading.sort != degrees && fit.miss * fit.datum.scale < 3 * sigma;
    return could_be_noise ? HUGE_VAL : std::max(reading.fit.miss, 1e-5 * spread.x);
  };
  // With under eight positions, a blunder is ever likelier to fit some reading by chance.
  const double factor = kExplains * std::pow(std::max(8.0 / static_cast<double>(places.size()), 1.0), 3);
  if (const auto* best = far_better_reading(readings, fit.miss, miss_under, factor)) refuse(*best);

  // A flat block fits its mirror image as well, but upside down. Degrees may fit as well too, but as a speck.
  Vec3d forward{0, 0, 0}, down{0, 0, 0};
  for (const Camera<double>& camera : cameras_) {
    forward = forward + (1 / static_cast<double>(cameras_.size())) * camera.rotation.z;
    down = down + (1 / static_cast<double>(cameras_.size())) * camera.rotation.y;
  }
  constexpr double kSteep = 0.7;  // The sine of 45 degrees.
  const auto is_inverted = [&](const ShapeFit& by, double sign) {
    return sign * (by.datum.rotation * (forward + down)).z > kSteep;
  };
  const bool holds_roll = spread.y > std::max(3 * fit.miss, 0.05 * spread.x);
  for (const PositionReading& reading : readings) {
    if (!(reading.fit.miss < 2 * fit.miss + 0.01 * spread.x)) continue;
    if (reading.sort == degrees && are_a_speck(given, sigma)) refuse(reading);
    if (reading.sort != mirror || !holds_roll || !is_inverted(fit, 1) || !is_inverted(reading.fit, -1)) continue;
    if (file.system && (fit.datum.rotation * forward).z > kSteep) refuse(reading);
    warnings.push_back(fmt::format(
        "The model is upside down, unless z points down or the cameras were mounted so. The positions in {} {}.",
        file.path, reading.cause));
    break;
  }

  if (!(fit.miss < 0.05 * spread.x)) return;
  if (scale_ > 0 && abs(log(fit.datum.scale / scale_)) > log(2)) {
    file.fail({}, fmt::format("the positions are at {:.3g} times the scale of those in {}; check the unit of both",
                              fit.datum.scale / scale_, measured_by_));
  }
  scale_ = fit.datum.scale;
  measured_by_ = file.path;
}

}  // namespace ba_gpu
