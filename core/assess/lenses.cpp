#include "assess/lenses.h"

#include <fmt/format.h>

#include "adjust/minimise/focal_lengths.h"
#include "geometry/camera_models.h"

namespace ba_gpu {
namespace {

/// A focal length whose sigma is this share of it is known less well than from a photo's EXIF tags.
constexpr double kUndetermined = 0.05;
/// Where no camera turns, the errors of the rotations pass for turns, and the sigma's share comes out at 0.2 to 2 over
/// the root of the images, on generated blocks. It then says nothing.
constexpr double kOfNoiseAlone = 0.15;

/// The mean over both axes, or NaN for a model that has none.
double focal_length(const Lens& lens) {
  const int count = model_info(lens.model).focal_lengths;
  return count == 0 ? NAN : (lens.params[0] + lens.params[count - 1]) / 2;
}

}  // namespace

void report_lenses(const Setup& setup, const std::vector<Lens>& before, const std::vector<double>& variances,
                   Summary& summary) {
  for (std::size_t k = 0; k < before.size(); ++k) {
    const Lens& after = setup.problem.lenses[k];
    summary.lenses.push_back({before[k].params, after.params, focal_length(before[k]), focal_length(after)});
  }
  const std::vector<FocalGroup> groups = focal_groups(setup);
  for (std::size_t k = 0; k < variances.size(); ++k) {
    const std::vector<Index>& lenses = groups[k].lenses;
    double growth = 0, images = 0;
    for (const Index lens : lenses) {
      growth += summary.lenses[lens].focal_after / summary.lenses[lens].focal_before;
      images += setup.lens_users[lens];
    }
    const double share = sqrt(variances[k]) * static_cast<double>(lenses.size()) / growth;
    if (lenses.size() == 1) {
      summary.lenses[lenses[0]].focal_sigma = share * abs(summary.lenses[lenses[0]].focal_after);
    } else {
      summary.mean_focal_sigma_share = share;
    }
    if (!(share > std::min(kUndetermined, kOfNoiseAlone / sqrt(images)))) continue;
    summary.warnings.push_back(
        fmt::format("The motion does not determine {}: its sigma is {:.2g}% of it or more, and the model's shape is as "
                    "uncertain. Hold the "
                    "focal length at a known value, or add views that are tilted or turned against the others.",
                    lenses.size() > 1    ? "the mean focal length"
                    : before.size() == 1 ? "the focal length"
                                         : fmt::format("the focal length of lens {} (counted from 0)", lenses[0]),
                    100 * share));
  }
}

}  // namespace ba_gpu
