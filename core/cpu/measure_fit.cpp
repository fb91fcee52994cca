#include "cpu/measure_fit.h"

#include "cpu/cpu_backend.h"
#include "cpu/passes.h"
#include "geometry/camera_models.h"

namespace ba_gpu::cpu {
namespace {

class FitSweep {
 public:
  static constexpr std::size_t kBlock = ProjectedBlock::kSize;

  FitSweep(const Setup& setup, const FitRequest& request)
      : setup_(setup), request_(request), noise_(request.noise), cameras_(to_cameras(setup.problem)) {
    kernel_.assign(request.kernel, request.is_exact);
    const double scale = setup.conditioning.scale;  // Bands of depth are in the conditioned frame.
    for (Camera<double>& camera : cameras_)
      camera.rotation = {scale * camera.rotation.x, scale * camera.rotation.y, scale * camera.rotation.z};
  }

  [[nodiscard]] FitSums add_block(std::size_t first, std::size_t count) const {
    const auto seen = std::span(setup_.problem.observations).subspan(first, count);
    ProjectedBlock block;
    table_.project_block[static_cast<int>(setup_.family)](seen, cameras_.data(), setup_.problem.points.data(), block);
    alignas(64) std::array<float, kBlock> precisions, image_weights, losses{}, weights;
    precisions.fill(1);
    image_weights.fill(1);
    for (std::size_t k = 0; k < count && !noise_.empty(); ++k) {
      precisions[k] = setup_.noise_groups.precision<Family::radial>(noise_.factors.data(), seen[k].image,
                                                                    cameras_[seen[k].image].optics,
                                                                    {0, 0, block.depths[k]}, {seen[k].x, seen[k].y});
      image_weights[k] = noise_.image_weights[seen[k].image];
    }
    if (kernel_.has_table) {
      for (std::size_t k = 0; k < count; ++k)
        losses[k] = static_cast<float>(at_most(precisions[k] * block.squares[k], 1e30));
      table_.look_up_losses(kernel_, count, losses.data(), weights.data());
    }
    FitSums sums;
    for (std::size_t k = 0; k < count; ++k) {
      const double shape = noise_.shapes.empty()
                               ? kCommonShape
                               : setup_.noise_groups.shape(noise_.shapes.data(), seen[k].image,
                                                           cameras_[seen[k].image].optics, {seen[k].x, seen[k].y});
      const Loss<double> loss = kernel_.has_table ? Loss<double>{losses[k], weights[k]}
                                                  : evaluate(kernel_, precisions[k] * block.squares[k], shape);
      const Judged judged(block.squares[k], block.depths[k], precisions[k], image_weights[k], loss,
                          request_.outlier_threshold);
      sums += judged.sums;
      if (request_.weights == nullptr) continue;
      (*request_.weights)[first + k] = static_cast<float>(judged.weight);
      if (!judged.is_inlier) (*request_.inliers)[first + k] = false;
    }
    return sums;
  }

 private:
  const Setup& setup_;
  const FitRequest& request_;
  const NoiseField& noise_;
  TabulatedKernel kernel_{};
  const PassTable& table_ = *supported_instruction_sets().front().table;
  std::vector<Camera<double>> cameras_;
};

}  // namespace

FitSums measure_fit(const Setup& setup, const FitRequest& request, ThreadPool& pool) {
  const FitSweep sweep(setup, request);
  std::vector<FitSums> parts(ceil_div(setup.problem.observations.size(), kVerdictGrain));
  pool.run_ranges(setup.problem.observations.size(), kVerdictGrain, [&](std::size_t first, std::size_t last) {
    for (std::size_t k = first; k < last; k += FitSweep::kBlock)
      parts[first / kVerdictGrain] += sweep.add_block(k, std::min(FitSweep::kBlock, last - k));
  });
  FitSums total;
  for (const FitSums& part : parts) total += part;
  return total;
}

}  // namespace ba_gpu::cpu
