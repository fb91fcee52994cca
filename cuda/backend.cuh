#pragma once

#include <map>

#include "adjust/schur/coarse_schedule.h"
#include "adjust/schur/pcg.h"
#include "adjust/schur/schur_backend.h"
#include "adjust/setup/conditioning.h"
#include "cuda/assembled/method_planner.cuh"
#include "cuda/coarse_level.cuh"
#include "cuda/device_fit.cuh"
#include "cuda/kernels/point_kernels.cuh"
#include "cuda/point_store.cuh"

namespace ba_gpu::gpu {

/// All that the host reads of a linearisation or a step.
struct Totals {
  double cost, point_decrease;
  unsigned near_camera, counting;
};

// See adjust/schur/schur_backend.h. Functions that hold device lambdas are public only because nvcc requires it.
class CudaSums final : public LinearSolvers {
 public:
  CudaSums(const Setup& setup, bool wide, ThreadPool& pool, std::unique_ptr<Card> card)
      : setup_(setup),
        card_(std::move(card)),
        executor_(pool, at_most(kMostStaging, 64 * setup.problem.observations.size() + (1 << 16)), card_->pool()),
        ranks_(setup.ranks, *card_, executor_),
        layout_(setup, executor_),
        cameras_(setup, executor_),
        system_(setup, executor_),
        pcg_(setup, executor_),
        points_(setup, layout_, cameras_, executor_, wide),
        coarse_(setup,
                [this](const CoarsePlan& plan) { return CoarseLevel::make(setup_, plan, layout_, *card_, executor_); }),
        planner_(setup, layout_, *card_, executor_, system_),
        chunk_sums_(executor_.make<double>(layout_.chunks.size() * ImageSums{setup.columns}.size())),
        shrinkage_(executor_.upload(setup.image_shrinkage)),
        counts_(executor_.make<unsigned long long>(Histogram::kBins +
                                                   kGroupWords * (NoiseGroups::kFirstImage + setup.images.size()))),
        totals_(executor_.zeros<Totals>(1)),
        never_done_(executor_.zeros<int>(1)),
        asked_wide_(wide),
        wide_(wide) {}

  CameraState<DeviceExecutor>& cameras() { return cameras_; }
  ReducedSystem<DeviceExecutor>& system() { return system_; }

  void use(Method method) override {
    if (method == Method::wide_matrix_free) return widen();
    if (method == method_ || system_.size() == 0) return;
    const auto make_room = [&] { wide_ ? void() : points_.make_room(true); };
    graphs_.clear();
    assembled_ = method == Method::matrix_free ? nullptr : planner_.make(method, widening_bytes(), make_room);
    wide_ |= method != Method::matrix_free;
    method_ = method;
  }

  std::optional<Method> cheaper_than(double pcg_steps) override {
    return system_.size() == 0 ? std::nullopt : planner_.better_than(method_, pcg_steps, widening_bytes());
  }

  void set_priors(const PriorTerms& terms) {
    system_.set_priors(terms);
    graphs_.clear();
  }

  Evaluation linearise(const Kernel& kernel, double damping) {
    kernel_ = kernel;
    const bool builds_coarse = method_ != Method::direct && coarse_.is_due();
    if (builds_coarse && wide_) factor_points(points_.world(), false, kernel, damping, nullptr);
    if (builds_coarse && wide_) sum_coarse();
    factor_points(points_.world(), wide_, kernel, damping, &static_cast<Totals*>(totals_.data())->counting);
    if (builds_coarse && !wide_) sum_coarse();
    with_types(wide_, [&]<Family F, class S>() {
      executor_.launch(sum_images<F, S>, {layout_.chunks.size(), Stage<F, S>::kThreads, sizeof(Stage<F, S>)},
                       points_.world(), points_.linearisation<S>(), chunk_sums_.data());
      sum_point_decrease(points_.linearisation<S>().pull);
    });
    sum_chunks(ImageSums{setup_.columns}.size(), system_.image_sums());
    system_.gather(cameras_, damping);
    if (builds_coarse) {
      coarse_.level()->factor(system_);
      pcg_.renew_shared_modes();
    }
    if (assembled_) assemble();
    const Totals totals = read_totals(1);
    return {totals.cost, static_cast<double>(totals.near_camera), totals.point_decrease};
  }

  Step solve(const PcgLimits& limits) {
    return method_ == Method::direct ? assembled_->exact->solve() : iterate(limits);
  }

  double step_points(double step_scale, double cost_before) {
    const Trial trial{cameras_.trial_cameras(),
                      system_.image_step<double>(),
                      points_.trial_positions(),
                      cost_before,
                      cost_before / static_cast<double>(setup_.observations),
                      step_scale};
    with_types(wide_, [&]<Family F, class S>() {
      executor_.launch(gpu::step_points<F, S>, over_teams(layout_.view()), points_.world(), points_.linearisation<S>(),
                       system_.image_step<S>(), kernel_, trial);
      executor_.launch(rescue_points<F>, over_teams(layout_.view()), points_.world(), kernel_, trial,
                       points_.track_costs());
    });
    return read_totals(1).cost;
  }

  void accept_points() { points_.accept(); }

  ResidualCounts count_residuals(const Kernel& kernel, Residuals residuals) {
    executor_.zero(counts_);
    unsigned long long* counts = counts_.data();
    const CountSink sink{residuals, setup_.noise_groups, shrinkage_.data(), counts,
                         reinterpret_cast<GroupSums*>(counts + Histogram::kBins)};
    World sample = points_.world();
    sample.task_stride = counting_stride(setup_, residuals);
    if (residuals != Residuals::raw) factor_points(sample, asked_wide_, kernel, kCountingDamping, nullptr);
    with_types(asked_wide_, [&]<Family F, class S>() {
      executor_.launch(count_points<F, S>, over_teams(sample, sizeof(BlockCounts)), sample, points_.linearisation<S>(),
                       kernel, sink);
    });
    const std::vector<unsigned long long> words = executor_.download(counts_);
    ResidualCounts result{{residuals == Residuals::raw ? 2 : 1, {}}, {}};
    std::copy_n(words.begin(), Histogram::kBins, result.histogram.counts.begin());
    for (std::size_t k = Histogram::kBins; residuals != Residuals::raw && k < words.size(); k += kGroupWords)
      result.groups.push_back({words[k], words[k + 1], words[k + 2]});
    return result;
  }

  void set_noise(const NoiseField& field) { points_.set_noise(field); }

  void retriangulate(const Kernel& kernel, double outlier_threshold, Index round) {
    with_family(setup_.family, [&](auto family) {
      executor_.launch(retriangulate_points<decltype(family)::value>, over_teams(layout_.view()), points_.world(),
                       cameras_.cameras<float>(), kernel, static_cast<float>(at_most(outlier_threshold, 1e30)), round,
                       points_.positions());
    });
  }

  State download() {
    State state = cameras_.download();
    points_.download(state.points);
    return state;
  }

  void upload(const State& state) {
    cameras_.upload(state);
    points_.set_positions(state.points, {});
    graphs_.clear();
  }

  FitSums measure_fit(const FitRequest& request) {
    cameras_.upload(conditioned_state(setup_.problem, setup_.conditioning));
    points_.set_positions(setup_.problem.points, setup_.conditioning);
    graphs_.clear();
    return gpu::measure_fit(setup_, layout_, points_.world(), request, executor_);
  }

  /// The cost of the tracks of every `stride`-th point of the problem; that is a power of two.
  double sample_cost(const Kernel& kernel, Index stride) {
    factor_points(points_.world(), wide_, kernel, 1, nullptr);
    return read_totals(stride).cost;
  }

  Totals read_totals(Index stride) {
    const double* costs = points_.track_costs();
    const Index* original = layout_.original.data();
    Totals* totals = totals_.data();
    executor_.sum(
        layout_.points(),
        [=] BA_HD(std::size_t k) { return stride == 1 || (original[k] & (stride - 1)) == 0 ? costs[k] : 0; },
        [=] BA_HD(double sum) {
          totals->cost = sum;
          totals->near_camera = totals->counting;
          totals->counting = 0;
        });
    return executor_.download(totals_)[0];
  }

  template <class S>
  void sum_point_decrease(const Vec3<S>* pull) {
    Totals* totals = totals_.data();
    executor_.sum(
        layout_.points(), [=] BA_HD(std::size_t k) { return static_cast<double>(dot(pull[k], pull[k])); },
        [=] BA_HD(double sum) { totals->point_decrease = sum / 2; });
  }

  void sum_chunks(Index width, double* image_sums) {
    const ImageProduct parts{chunk_sums_.data(), layout_.image_chunks.data()};
    executor_.for_each(setup_.images.size() * width,
                       [=] BA_HD(std::size_t k) { image_sums[k] = parts.at(k / width, k % width, width); });
    ranks_.add_up(image_sums, setup_.images.size() * width);
  }

 private:
  static constexpr std::size_t kMostStaging = 8 << 20, kGroupWords = sizeof(GroupSums) / sizeof(unsigned long long);

  /// Calls body<Family, working precision>().
  template <class Body>
  void with_types(bool wide, const Body& body) {
    with_family(setup_.family, [&](auto family) {
      wide ? body.template operator()<decltype(family)::value, double>()
           : body.template operator()<decltype(family)::value, float>();
    });
  }

  void factor_points(const World& world, bool wide, const Kernel& kernel, double damping, unsigned* near_camera) {
    with_types(wide, [&]<Family F, class S>() {
      executor_.launch(linearise_points<F, S>, over_teams(world), world, points_.linearisation<S>(), kernel,
                       static_cast<S>(damping), near_camera);
    });
  }

  void sum_coarse() {
    coarse_.level()->sum(points_.world(), layout_, points_.linearisation<float>(), cameras_, chunk_sums_.data(),
                         ranks_);
  }

  /// All ranks widen, or none.
  void widen() {
    const bool has_room = widening_bytes() < 0.8 * static_cast<double>(card_->free_bytes());
    if (!setup_.ranks.all(has_room)) throw MethodRefused("the GPU has no memory for float64");
    if (!std::exchange(wide_, true)) points_.make_room(true);
    graphs_.clear();
  }

  Step iterate(const PcgLimits& limits) {
    CoarseLevel* level = coarse_.level();
    // Accepting a step swaps two buffers, so there is a graph for each.
    Stream::Graph& graph = graphs_[{points_.positions(), level}];
    const Step step = pcg_.solve(
        system_, limits, [&] { return assembled_ ? assembled_->sparse->multiply() : multiply(pcg_.done()); },
        [&](const double* residual) { return level == nullptr ? Prolongation() : level->correct(residual); },
        [&](const auto& one_step) { setup_.ranks.are_several() ? one_step() : executor_.replay(graph, one_step); });
    coarse_.count(step.pcg_steps);
    return step;
  }

  void assemble() {
    assembled_->blocks.assemble(points_.world(), points_.linearisation<double>());
    if (assembled_->sparse) return assembled_->sparse->take(assembled_->blocks);
    assembled_->exact->take(assembled_->blocks, [&] { return multiply(never_done_.data()); });
  }

  /// Without the matrix. It does nothing once `done` is set.
  ImageProduct multiply(const int* done) {
    World world = points_.world();
    world.precision = world.image_weights = world.shapes =
        nullptr;  // They are in the weights, and may not outlast a graph.
    with_types(wide_, [&]<Family F, class S>() {
      executor_.launch(push_points<F, S>, over_teams(layout_.view()), world, points_.linearisation<S>(),
                       system_.image_step<S>(), done);
      executor_.launch(pull_images<F, S>, {layout_.chunks.size(), kBlock, block_sum_bytes(image_columns(F))}, world,
                       points_.linearisation<S>(), system_.image_step<S>(), done, chunk_sums_.data());
    });
    if (!setup_.ranks.are_several()) return {chunk_sums_.data(), layout_.image_chunks.data()};
    sum_chunks(setup_.columns, system_.image_product());
    return {system_.image_product()};
  }

  [[nodiscard]] double widening_bytes() const { return wide_ ? 0 : points_.wide_bytes(); }

  const Setup& setup_;
  std::unique_ptr<Card> card_;
  DeviceExecutor executor_;
  RankSums ranks_;
  Layout layout_;
  CameraState<DeviceExecutor> cameras_;
  ReducedSystem<DeviceExecutor> system_;
  Pcg<DeviceExecutor> pcg_;
  PointStore points_;
  CoarseSchedule<CoarseLevel> coarse_;
  MethodPlanner planner_;
  std::unique_ptr<Assembled> assembled_;
  std::map<std::pair<const Vec3d*, const CoarseLevel*>, Stream::Graph> graphs_;

  DeviceBuffer<double> chunk_sums_;
  DeviceBuffer<float> shrinkage_;
  DeviceBuffer<unsigned long long> counts_;  // The histogram, then the groups.
  DeviceBuffer<Totals> totals_;
  DeviceBuffer<int> never_done_;
  bool asked_wide_, wide_;  // Widening is of the linearisation and the step, but of nothing else.
  Method method_ = Method::matrix_free;
  Kernel kernel_;  // Of the last linearisation.
};

}  // namespace ba_gpu::gpu
