#pragma once

#include "adjust/schur/coarse_space.h"
#include "cuda/cost_model.h"
#include "cuda/kernels/coarse_kernels.cuh"
#include "cuda/kernels/dense_inverse.cuh"
#include "cuda/runtime/rank_sums.cuh"

namespace ba_gpu::gpu {

/// Sums the coarse level (see adjust/schur/coarse_modes.h) and inverts it, without a word to the host.
class CoarseLevel {
 public:
  /// Null if it is too fine to invert densely.
  static std::unique_ptr<CoarseLevel> make(const Setup& setup, const CoarsePlan& plan, DeviceExecutor& executor) {
    if (plan.size() > kMostCoarseModes) return nullptr;
    return std::make_unique<CoarseLevel>(setup, plan, executor);
  }

  CoarseLevel(const Setup& setup, const CoarsePlan& plan, DeviceExecutor& executor)
      : executor_(executor),
        family_(setup.family),
        size_(static_cast<Index>(plan.size())),
        padded_(static_cast<Index>(round_up(size_, kSweep))),
        price_(inverse_seconds(padded_) / product_seconds(setup)),
        space_(plan, executor),
        own_(executor.make<double>(plan.clusters * kModePairs)),
        scale_(executor.make<double>(size_)),
        matrix_(executor.make<double>(std::size_t{padded_} * padded_)),
        columns_(executor.make<double>(2 * std::size_t{padded_} * kSweep)),
        coarse_residual_(executor.make<double>(size_)),
        coarse_step_(executor.make<double>(size_)),
        ridge_(executor.upload(std::vector{kCoarseRidge})),
        failed_(executor.zeros<int>(1)) {}

  [[nodiscard]] double factor_price() const { return price_; }

  /// Follows linearise_points in float. `chunk_sums` is scratch, of kModePairs for each chunk.
  void sum(const World& world, const Layout& layout, const Linearisation<float>& in,
           const CameraState<DeviceExecutor>& cameras, double* chunk_sums, RankSums& ranks) {
    space_.refresh(cameras);
    executor_.zero(matrix_);
    double *own = own_.data(), *scale = scale_.data();
    const CoarseView view{space_.cluster_of_image(),
                          space_.image_modes(),
                          scale,
                          reinterpret_cast<unsigned long long*>(static_cast<double*>(matrix_.data())),
                          padded_,
                          space_.modes()};
    with_family(family_, [&](auto family) {
      executor_.launch(sum_modes<decltype(family)::value>, {layout.chunks.size(), kBlock, block_sum_bytes(kModePairs)},
                       world, in, view, chunk_sums);
    });
    const Index *begin = space_.image_begin(), *images = space_.images(), *first_chunk = world.image_chunks,
                modes = view.modes;
    executor_.sum_ranges<1>(
        own_.size(), [=] BA_HD(std::size_t k) { return Ranges{begin}(k / kModePairs); },
        [=] BA_HD(std::size_t k, Index member, double* sum) {
          for (std::size_t chunk = first_chunk[images[member]]; chunk < first_chunk[images[member] + 1]; ++chunk)
            *sum += chunk_sums[chunk * kModePairs + k % kModePairs];
        },
        [=] BA_HD(std::size_t k, int, double sum) { own[k] = sum; });
    ranks.add_up(own, own_.size());
    executor_.for_each(size_, [=] BA_HD(std::size_t k) {
      const double diagonal = own[k / modes * kModePairs + k % modes * (k % modes + 3) / 2];
      scale[k] = diagonal < 1e-20 ? 0 : 1 / sqrt(diagonal);
    });
    with_family(family_, [&](auto family) {
      executor_.launch(couple_clusters<decltype(family)::value>,
                       {layout.tasks.size(), kBlock, kWarps * sizeof(Couplings)}, world, in, view);
    });
    ranks.add_up(reinterpret_cast<unsigned long long*>(static_cast<double*>(matrix_.data())), matrix_.size());
  }

  /// If rounding has spoilt the matrix, the level adds nothing until its next build, which has a larger ridge.
  void invert(const ReducedSystem<DeviceExecutor>& system) {
    const double *damped = space_.restrict_diagonal(system), *own = own_.data(), *scale = scale_.data();
    double *columns = columns_.data(), *ridge = ridge_.data();
    const Inversion a{matrix_.data(), padded_, columns, columns + std::size_t{padded_} * kSweep, ridge, failed_.data()};
    const Index size = size_, modes = space_.modes();
    executor_.for_each(1, [=] BA_HD(std::size_t) {
      if (*a.failed != 0) *ridge *= 10;
      *a.failed = 0;
    });
    executor_.for_each(matrix_.size(), [=] BA_HD(std::size_t k) {
      const Index i = static_cast<Index>(k) / a.size, j = static_cast<Index>(k) % a.size;
      if (j > i) return;
      double value = static_cast<double>(*reinterpret_cast<const long long*>(a.values + k)) * (-1 / kFixedPointOne);
      if (i < size && i / modes == j / modes) {
        const Index pair = i / modes * kModePairs + i % modes * (i % modes + 1) / 2 + j % modes;
        value += scale[i] * scale[j] * (own[pair] + damped[pair]);
      }
      a.values[k] = value + (i != j ? 0 : i < size && scale[i] != 0 ? *ridge : 1);
    });
    sweep(executor_, a);
    executor_.for_each(matrix_.size(), [=] BA_HD(std::size_t k) {
      const Index i = static_cast<Index>(k) / a.size, j = static_cast<Index>(k) % a.size;
      if (j > i || i >= size) return;
      a.values[std::size_t{j} * a.size + i] = a.values[k] = *a.failed != 0 ? 0 : -scale[i] * scale[j] * a.values[k];
    });
  }

  Prolongation correct(const double* residual) {
    space_.restrict_to(residual, coarse_residual_.data());
    executor_.launch(multiply_dense, {ceil_div(size_, kWarps), kBlock}, matrix_.data(), padded_, size_,
                     coarse_residual_.data(), coarse_step_.data());
    return space_.prolong(coarse_step_.data());
  }

 private:
  DeviceExecutor& executor_;
  Family family_;
  Index size_, padded_;
  double price_;
  CoarseSpace<DeviceExecutor> space_;
  DeviceBuffer<double> own_, scale_, matrix_, columns_, coarse_residual_, coarse_step_, ridge_;
  DeviceBuffer<int> failed_;
};

}  // namespace ba_gpu::gpu
