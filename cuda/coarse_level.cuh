#pragma once

#include "adjust/schur/coarse_space.h"
#include "cuda/cost_model.h"
#include "cuda/kernels/coarse_kernels.cuh"
#include "cuda/panel_matrix.cuh"
#include "cuda/runtime/rank_sums.cuh"

namespace ba_gpu::gpu {

/// Sums the coarse level (see adjust/schur/coarse_modes.h) and factors it, without a word to the host.
class CoarseLevel {
 public:
  /// Null if its factor would be dear, or not fit.
  static std::unique_ptr<CoarseLevel> make(const Setup& setup, const CoarsePlan& plan, const Layout& layout,
                                           const Card& card, DeviceExecutor& executor) {
    // This is in the CPU's matrix-free products. It is twice what the CPU allows for its tighter envelope, so that
    // both take the same level.
    constexpr double kDearestFactor = 16;
    const Rates rates = setup.ranks.each(card.rates)[0];  // Ranks must choose alike, whatever their cards.
    const std::vector<Index> reach = find_reach(setup, plan, layout, executor);
    double work = 0;
    for (std::size_t k = 0; k < reach.size(); ++k) work += std::pow(reach[k] - k, 2) / 2;
    if (plan.size() > kFewCoarseModes && work > kDearestFactor * product_work(setup)) return nullptr;
    PanelShape shape = PanelShape::choose(reach, rates);
    if (!setup.ranks.all(10 * shape.values < card.free_bytes())) return nullptr;
    const double price = shape.factor_seconds(rates) / product_seconds(setup, rates);
    return std::make_unique<CoarseLevel>(setup, plan, std::move(shape), price, executor);
  }

  CoarseLevel(const Setup& setup, const CoarsePlan& plan, PanelShape shape, double price, DeviceExecutor& executor)
      : executor_(executor),
        family_(setup.family),
        size_(static_cast<Index>(plan.size())),
        price_(price),
        matrix_(std::move(shape), executor),
        space_(plan, executor),
        own_(executor.make<double>(plan.clusters * kModePairs)),
        scale_(executor.make<double>(size_)),
        coarse_residual_(executor.make<double>(size_)),
        coarse_step_(executor.make<double>(size_)),
        ridge_(executor.upload(std::vector{kCoarseRidge})),
        failed_(executor.zeros<int>(1)) {}

  [[nodiscard]] double factor_price() const { return price_; }

  /// Follows linearise_points in float. `chunk_sums` is scratch, of kModePairs for each chunk.
  void sum(const World& world, const Layout& layout, const Linearisation<float>& in,
           const CameraState<DeviceExecutor>& cameras, double* chunk_sums, RankSums& ranks) {
    space_.refresh(cameras);
    executor_.zero(matrix_.values());
    double *own = own_.data(), *scale = scale_.data();
    const CoarseView view{space_.cluster_of_image(), space_.image_modes(), scale, matrix_.view(), space_.modes()};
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
    ranks.add_up(reinterpret_cast<unsigned long long*>(matrix_.view().values), matrix_.values().size());
  }

  /// If rounding has spoilt the matrix, the level adds nothing until its next build, which has a larger ridge.
  void factor(const ReducedSystem<DeviceExecutor>& system) {
    const double *damped = space_.restrict_diagonal(system), *own = own_.data(), *scale = scale_.data();
    double* ridge = ridge_.data();
    int* failed = failed_.data();
    const PanelView a = matrix_.view();
    const Index size = size_, modes = space_.modes();
    executor_.for_each(1, [=] BA_HD(std::size_t) {
      if (*failed != 0) *ridge *= 10;
      *failed = 0;
    });
    matrix_.for_each_entry([=] BA_HD(Index i, Index j, bool) {
      double value = static_cast<double>(*reinterpret_cast<const long long*>(&a.at(i, j))) * (-1 / kFixedPointOne);
      if (i < size && i / modes == j / modes) {
        const Index pair = i / modes * kModePairs + i % modes * (i % modes + 1) / 2 + j % modes;
        value += scale[i] * scale[j] * (own[pair] + damped[pair]);
      }
      a.at(i, j) = value + (i != j ? 0 : i < size && scale[i] != 0 ? *ridge : 1);
    });
    matrix_.factor(scale, ridge, failed);
  }

  Prolongation correct(const double* residual) {
    space_.restrict_to(residual, coarse_residual_.data());
    matrix_.solve(coarse_residual_.data(), coarse_step_.data());
    return space_.prolong(coarse_step_.data());
  }

 private:
  /// For each column, the end of the rows that its factor fills.
  static std::vector<Index> find_reach(const Setup& setup, const CoarsePlan& plan, const Layout& layout,
                                       Stream& stream) {
    const auto cluster_of_image = stream.upload(plan.cluster_of_image), distances = stream.zeros<Index>(plan.clusters);
    stream.launch(find_band, over_teams(layout.view()), layout.view(), cluster_of_image.data(), distances.data());
    std::vector<Index> lowest = stream.download(distances), reach(plan.size());
    for (Index k = 0; k < plan.clusters; ++k) lowest[k] = k - lowest[k];
    setup.ranks.keep_least<Index>(lowest);
    for (std::size_t k = 0; k < plan.clusters; ++k)
      reach[lowest[k] * plan.modes] = static_cast<Index>((k + 1) * plan.modes);
    for (std::size_t k = 1; k < reach.size(); ++k) reach[k] = std::max(reach[k], reach[k - 1]);
    return reach;
  }

  DeviceExecutor& executor_;
  Family family_;
  Index size_;
  double price_;
  PanelMatrix matrix_;
  CoarseSpace<DeviceExecutor> space_;
  DeviceBuffer<double> own_, scale_, coarse_residual_, coarse_step_, ridge_;
  DeviceBuffer<int> failed_;
};

}  // namespace ba_gpu::gpu
