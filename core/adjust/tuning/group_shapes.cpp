#include "adjust/tuning/group_shapes.h"

#include "adjust/setup/conditioning.h"
#include "geometry/camera_models.h"

namespace ba_gpu {
namespace {

constexpr int kMergedBins = 4, kShapeBins = Histogram::kBins / kMergedBins;
/// With fewer residuals, the standard error of alpha is over 1.
constexpr double kFewestForAShape = 30;

}  // namespace

GroupShapes::GroupShapes(const KernelSpec& spec, const Setup& setup)
    : setup_(setup),
      search_(spec),
      by_image_(spec.groups == "image"),
      alphas_(by_image_ ? setup.images.size() : NoiseGroups::kRegions, 2) {}

std::vector<std::uint64_t> GroupShapes::count(const State& state) const {
  const Cameras cameras = to_cameras(setup_, state);
  std::vector<std::uint64_t> counts(alphas_.size() * kShapeBins);
  for (const Observation& seen : setup_.problem.observations) {
    const Vec3d point = setup_.point_is_free(seen.point)
                            ? state.points[seen.point]
                            : setup_.conditioning.point(to_vec(setup_.problem.points[seen.point]));
    const double miss = miss_px(cameras[seen.image], to_array(point), seen);
    const std::size_t group =
        by_image_ ? seen.image : setup_.noise_groups.region(cameras[seen.image].optics, {seen.x, seen.y});
    ++counts[group * kShapeBins + Histogram::bin_of(static_cast<float>(at_most(miss * miss, 1e30))) / kMergedBins];
  }
  setup_.ranks.add_up<std::uint64_t>(counts);
  return counts;
}

double GroupShapes::fit(Backend& backend, const Kernel& kernel) {
  const auto [c, common_alpha] = kernel.member[0];
  const std::vector<std::uint64_t> counts = count(backend.download());
  double change = 0;
  for (std::size_t group = 0; group < alphas_.size(); ++group) {
    std::vector<Histogram::Cell> cells;
    double total = 0;
    for (int bin = 0; bin < kShapeBins; ++bin) {
      const auto count = static_cast<double>(counts[group * kShapeBins + bin]);
      if (count > 0) cells.push_back({Histogram::lower_edge(bin * kMergedBins + kMergedBins / 2), count});
      total += count;
    }
    const double alpha = total < kFewestForAShape ? common_alpha : regular_alpha(search_.best(cells, c));
    change += alpha_distance(alpha, std::exchange(alphas_[group], static_cast<float>(alpha)));
  }
  return change / static_cast<double>(alphas_.size());
}

void GroupShapes::apply(Backend& backend) {
  const std::size_t groups = NoiseGroups::kFirstImage + setup_.images.size();
  field_ = {std::vector<float>(groups, 1), std::vector<float>(setup_.images.size(), 1), {}, std::vector<float>(groups)};
  std::ranges::copy(alphas_, field_.shapes.begin() + (by_image_ ? NoiseGroups::kFirstImage : 0));
  backend.set_noise(field_);
}

std::map<std::string, double> GroupShapes::range() const {
  const auto [least, most] = std::ranges::minmax(alphas_);
  return {{"alpha_least", least}, {"alpha_most", most}};
}

}  // namespace ba_gpu
