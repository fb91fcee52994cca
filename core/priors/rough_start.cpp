#include "priors/rough_start.h"

#include <bit>

#include "adjust/tuning/retriangulation.h"
#include "geometry/camera_models.h"
#include "priors/screening.h"
#include "support/statistics.h"

namespace ba_gpu::survey {
namespace {

/// In sigmas, or in median misses where those are larger. A dome's rim is off by about four of them.
constexpr double kGross = 8;

/// The median miss of the tie points, which tells how well the cameras agree.
double typical_miss_px(const Setup& setup, const Cameras& cameras) {
  std::vector<double> misses;
  for (const auto& [seen, position] : setup.sample(std::bit_floor(setup.observations / 1000 + 1))) {
    const Point point = to_array(setup.conditioning.point(to_vec(position)));
    misses.push_back(at_most(miss_px(cameras[seen.image], point, seen), setup.reach_px));
  }
  return median(std::move(misses));
}

class RoughStart {
 public:
  RoughStart(PriorModel& model, const Cameras& cameras)
      : model_(model),
        cameras_(cameras),
        tie_miss_px_(typical_miss_px(model.setup, cameras)),
        placement_{model.input, {}} {}

  Placement run(bool may_shift) {
    std::vector<Anchor> fixes, control;
    std::vector<Index> fix_ids, control_ids, unplaced;
    for (Index k = 0; k < model_.priors.centres.size(); ++k) {
      if (model_.uses_fix(k)) fix_ids.push_back(k);
    }
    const auto rank = [&](Index k) { return model_.setup.hierarchy.image_rank[model_.priors.centres[k].image]; };
    std::ranges::stable_sort(fix_ids, {}, rank);
    for (const Index k : fix_ids) fixes.push_back(model_.fix(k, cameras_));
    placement_.points.resize(model_.priors.points.size());
    for (Index k = 0; k < model_.priors.points.size(); ++k) {
      if (!triangulate(k)) {
        unplaced.push_back(k);
      } else if (model_.uses_coordinate(k)) {
        control.push_back(model_.coordinate(k, placement_.points[k]));
        control_ids.push_back(k);
      }
    }

    if (model_.has_free_datum) {
      // Where the two kinds may differ by a shift, the larger one decides.
      const bool has_more_fixes = fixes.size() >= control.size();
      std::vector<Anchor> all = has_more_fixes ? fixes : control;
      if (!may_shift || all.size() < 3) std::ranges::copy(has_more_fixes ? control : fixes, std::back_inserter(all));
      placement_.datum = rough_datum(all, model_.input, model_.freedom());
    }
    // GPS and control often disagree by a shift, of the height's datum above all, so each is judged by its own kind.
    reject_gross(fixes, fix_ids, kFix, fixes.size());
    reject_gross(fixes, fix_ids, kFix, kNeighbours);
    reject_gross(control, control_ids, kCoordinate, control.size());
    start_noise_of_marks(unplaced);
    if (may_shift && !fixes.empty() && !control.empty()) start_shift(control);
    for (const Index k : unplaced) place_at_target(k);
    // The first noise keeps kinds that disagree from tearing the datum; the second is found under the better datum.
    for (int pass = 0; pass < 2; ++pass) {
      start_noise_of_positions();
      model_.place(cameras_, placement_);
    }
    return placement_;
  }

 private:
  /// A bent model misses its fixes smoothly, so a jump shows against the images on either side, too.
  static constexpr std::size_t kNeighbours = 4;

  [[nodiscard]] Vector3 median_error(std::span<const Anchor> anchors) const {
    Vector3 result;
    for (int axis = 0; axis < 3; ++axis) {
      std::vector<double> errors;
      for (const Anchor& anchor : anchors) {
        if (anchor.information(axis, axis) > 0) errors.push_back(anchor.error(placement_.datum)[axis]);
      }
      result[axis] = median(std::move(errors));
    }
    return result;
  }

  /// The datum is the control's, and the shift what the fixes then lack.
  void start_shift(const std::vector<Anchor>& control) {
    const Eigen::Array3d axes = model_.shift_axes();
    if (model_.has_free_datum)
      placement_.datum.to = placement_.datum.to - to_vec3(axes * median_error(control).array());
    model_.shift = -axes * median_error(model_.fix_anchors(cameras_)).array();
  }

  void start_noise_of_marks(const std::vector<Index>& unplaced) {
    std::vector<double> misfits;
    for (Index mark = 0; mark < model_.pixels.size(); ++mark) {
      const Index point = model_.setup.priors.mark_point[mark];
      if (model_.rejected[kMark][mark] || std::ranges::binary_search(unplaced, point)) continue;
      const Vector3 error = model_.reproject(mark, cameras_, placement_.points[point]).residual;
      misfits.push_back(over_median(error.squaredNorm(), 2));
    }
    model_.noise[kMark].start(median(std::move(misfits)));
  }

  void start_noise_of_positions() {
    model_.noise[kFix] = model_.noise[kCoordinate] = {};
    const auto misfit_of = [&](const std::vector<Anchor>& anchors) {
      std::vector<double> misfits;
      for (const Anchor& anchor : anchors) {
        const Vector3 error = anchor.error(placement_.datum);
        const auto dimensions = static_cast<int>(measured_axes(anchor.information).sum());
        misfits.push_back(over_median(error.dot(anchor.information * error), dimensions));
      }
      return median(std::move(misfits));
    };
    // The shift may as well be a fault of the start, such as a wrong focal length, which the fixes must not hold it to.
    const std::vector<Anchor> fixes = model_.fix_anchors(cameras_);
    double of_shift = 0;
    for (const Anchor& fix : fixes) of_shift += model_.shift.dot(fix.information * model_.shift);
    model_.noise[kFix].start(std::max(misfit_of(fixes), of_shift));
    model_.noise[kCoordinate].start(misfit_of(model_.control_anchors(cameras_, placement_)));
  }

  /// In units of what is gross.
  [[nodiscard]] double miss(Index mark, const Vec3d& position) const {
    const Camera<double>& camera = cameras_[model_.setup.priors.mark_image[mark]];
    if (triangulation::is_behind<Family::general>(camera, camera.to_local(position))) return HUGE_VAL;
    const double sigma = model_.mark_sigma(model_.setup.priors.mark_point[mark]);
    return model_.reproject(mark, cameras_, position).residual.norm() /
           (2 * kGross * std::max(1.0, tie_miss_px_ / sigma));
  }

  /// Where most of its marks agree; false unless two do.
  bool triangulate(Index point) {
    constexpr Index kMostMarks = 12;  // That are tried in pairs.
    const Range marks = model_.marks_of(point);
    const auto sighting = [&](Index mark) {
      return Sighting<double>{&cameras_[model_.setup.priors.mark_image[mark]], model_.pixels[mark], 1, 1};
    };
    double least = HUGE_VAL;
    const Index stride = 1 + (marks.last - marks.first) / kMostMarks;
    for (Index a = marks.first; a < marks.last; a += stride) {
      for (Index b = marks.first; b < a; b += stride) {
        Vec3d position{};
        if (!triangulation::intersect<Family::general>(sighting(a), sighting(b), position)) continue;
        if (!(miss(a, position) < 1 && miss(b, position) < 1)) continue;
        double cost = 0;
        for (Index mark = marks.first; mark < marks.last; ++mark) cost += at_most(miss(mark, position), 1.0);
        if (cost < least) least = cost, placement_.points[point] = position;
      }
    }
    if (least == HUGE_VAL) return false;
    for (Index mark = marks.first; mark < marks.last; ++mark)
      model_.rejected[kMark][mark] = !(miss(mark, placement_.points[point]) < 1);
    return true;
  }

  /// Marks that agree with no other are judged by the coordinates: the nearest stays, unless all are far.
  void place_at_target(Index point) {
    constexpr double kFar = 0.3;  // Of the image's radius.
    const Similarity& datum = placement_.datum;
    const Vec3d offset = to_vec(model_.priors.points[point].position) - datum.to;
    const Vec3d position = placement_.points[point] =
        datum.from + (1 / datum.scale) * (inverse(datum.rotation) * offset);
    const auto [first, last] = model_.marks_of(point);
    if (first == last) return;
    Index best = first;
    for (Index mark = first; mark < last; ++mark) best = miss(mark, position) < miss(best, position) ? mark : best;
    for (Index mark = first; mark < last; ++mark)
      model_.rejected[kMark][mark] = mark != best && !(miss(mark, position) < 1);
    const double pixels = model_.reproject(best, cameras_, position).residual.norm() * model_.mark_sigma(point);
    if (std::isfinite(miss(best, position)) && pixels < kFar * model_.setup.reach_px) return;
    model_.rejected[kCoordinate][point] = !model_.priors.points[point].is_check;
    const Camera<double>& camera = cameras_[model_.setup.priors.mark_image[best]];
    placement_.points[point] =
        camera.centre + transpose(camera.rotation) * unproject<Family::general>(camera.optics, model_.pixels[best], 5);
  }

  /// Each error is taken from the median of those within `reach` places of it.
  void reject_gross(const std::vector<Anchor>& anchors, const std::vector<Index>& ids, Kind kind, std::size_t reach) {
    constexpr std::size_t kFewest = 4, kEnough = 10;
    if (anchors.size() < (reach < anchors.size() ? kEnough : kFewest)) return;
    std::vector<double> misses;
    Vector3 usual = Vector3::Zero();
    for (std::size_t k = 0; k < anchors.size(); ++k) {
      const std::size_t first = k - std::min(k, reach), last = std::min(k + reach + 1, anchors.size());
      if (k == 0 || reach < anchors.size()) usual = median_error(std::span(anchors).subspan(first, last - first));
      const Vector3 error = anchors[k].error(placement_.datum) - usual;
      // Among a few, the three that made the datum are the median, and fit however bent the model is.
      const bool may_be_bending = anchors.size() < kEnough && error.norm() < 0.1 * placement_.datum.scale;
      misses.push_back(may_be_bending ? 0 : sqrt(error.dot(anchors[k].information * error)));
    }
    const double limit = kGross * std::max(1.0, median(misses));
    for (std::size_t k = 0; k < anchors.size(); ++k) {
      if (misses[k] > limit) model_.rejected[kind][ids[k]] = true;
    }
  }

  PriorModel& model_;
  const Cameras& cameras_;
  double tie_miss_px_;
  Placement placement_;
};

}  // namespace

Placement rough_start(PriorModel& model, const Cameras& cameras, bool may_shift) {
  return RoughStart(model, cameras).run(may_shift);
}

}  // namespace ba_gpu::survey
