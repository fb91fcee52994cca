#pragma once

#include "adjust/pcg.h"
#include "cuda/cost_model.h"
#include "cuda/explicit_system.cuh"
#include "cuda/point_kernels.cuh"

namespace ba_gpu::gpu {

/// The buffers behind a Linearisation.
template <class S>
struct LinearisationBuffers {
  LinearisationBuffers() = default;
  LinearisationBuffers(std::size_t observations, std::size_t points)
      : slot_weight(observations), entry_weight(observations), factor(points), pull(points), motion(points) {}

  DeviceBuffer<S> slot_weight, entry_weight;
  DeviceBuffer<PointFactor<S>> factor;
  DeviceBuffer<Vec3<S>> pull;
  DeviceBuffer<PaddedVec3<S>> motion;
};

/// All that the host reads of a linearisation or a trial step.
struct Totals {
  double cost, point_decrease;
  unsigned without_derivative;
};

// Functions that hold device lambdas are public only because nvcc requires it.
class CudaBackend final : public Backend {
 public:
  CudaBackend(const Setup& setup, bool wide)
      : setup_(setup),
        layout_(setup, executor_),
        cameras_(setup, executor_),
        system_(setup, executor_),
        pcg_(setup, executor_),
        positions_(std::move(layout_.start)),
        trial_positions_(layout_.points()),
        track_costs_(layout_.points()),
        chunk_sums_(layout_.chunks.size() * ImageSums{setup.columns}.size()),
        slot_precision_(layout_.observations()),
        shrinkage_(executor_.upload(setup.image_shrinkage)),
        groups_(NoiseGroups::kFirstImage + setup.images.size()),
        wide_(wide) {
    if (wide) {
      wide_buffers_ = {layout_.observations(), layout_.points()};
    } else {
      narrow_buffers_ = {layout_.observations(), layout_.points()};
    }
  }

  bool use(Method method) override {
    if (method == Method::matrix_free || system_.size() == 0) {
      method_ = Method::matrix_free;
      return true;
    }
    if (!fits(method)) return false;
    try {
      auto matrix = std::make_unique<ExplicitSystem>(setup_, graph_.value(), method, executor_, system_);
      if (!wide_) wide_buffers_ = {layout_.observations(), layout_.points()};
      explicit_ = std::move(matrix);
    } catch (const BackendError&) {
      check(cudaStreamSynchronize(executor_.handle()),
            "running kernels");  // A fault, unlike a lack of memory, persists.
      refused_ = true;
      return false;
    }
    narrow_buffers_ = {};
    wide_ = true;
    method_ = method;
    return true;
  }

  std::optional<Method> cheaper_than(double pcg_steps) override {
    if (pcg_steps < 30 || refused_ || !plan()) return std::nullopt;
    const auto seconds = [&](Method method) { return modelled_seconds(setup_, graph_.value(), method, pcg_steps); };
    Method best = method_;
    for (const Method method : {Method::explicit_pcg, Method::direct}) {
      if (seconds(method) < seconds(best) && fits(method)) best = method;
    }
    return best == method_ ? std::nullopt : std::optional(best);
  }

  Evaluation linearise(const Kernel& kernel, double damping) override {
    kernel_ = kernel;
    with_types([&]<Family F, class S>() {
      factor_points<F, S>(kernel, damping);
      executor_.launch(sum_images<F, S>, {layout_.chunks.size(), Stage<F, S>::kThreads, sizeof(Stage<F, S>)}, world(),
                       linearisation<S>(), chunk_sums_.data());
      sum_point_decrease(linearisation<S>().pull);
    });
    sum_chunks(ImageSums{setup_.columns}.size(), system_.image_sums());
    system_.gather(cameras_, damping);
    if (method_ != Method::matrix_free) explicit_->assemble(world(), linearisation<double>());
    linearised_ = read_totals(1);
    return {linearised_.cost, static_cast<double>(linearised_.without_derivative)};
  }

  Step solve_step(const PcgLimits& limits) override {
    const auto one_level = [](const double*) { return nullptr; };
    Step step = method_ == Method::direct ? explicit_->solve_directly()
                                          : pcg_.solve(
                                                system_, limits, [&] { multiply(); }, one_level);
    step.point_decrease = linearised_.point_decrease;
    return step;
  }

  double try_step(double stride) override {
    system_.stretch_step(stride);
    system_.expand(system_.step());
    cameras_.try_step(system_.step());
    const Trial trial{cameras_.trial_cameras(), system_.image_step<double>(), trial_positions_.data(),
                      linearised_.cost / static_cast<double>(layout_.observations()), stride};
    with_types([&]<Family F, class S>() {
      executor_.launch(step_points<F, S>, over_points(), world(), linearisation<S>(), system_.image_step<S>(), kernel_,
                       trial);
      executor_.launch(rescue_points<F>, over_points(), world(), kernel_, trial, track_costs_.data());
    });
    return read_totals(1).cost;
  }

  void accept() override {
    cameras_.accept();
    std::swap(positions_, trial_positions_);
  }

  ResidualCounts count_residuals(const Kernel& kernel, Residuals residuals) override {
    executor_.zero(counts_);
    executor_.zero(groups_);
    with_types([&]<Family F, class S>() {
      if (residuals != Residuals::raw) factor_points<F, S>(kernel, kCountingDamping);
      executor_.launch(count_points<F, S>, {over_points().blocks, kBlock, sizeof(BlockCounts)}, world(),
                       linearisation<S>(), kernel,
                       CountSink{residuals, setup_.noise_groups, shrinkage_.data(), counts_.data(), groups_.data()});
    });
    ResidualCounts result{{residuals == Residuals::raw ? 2 : 1, {}}, {}};
    const auto counts = executor_.download(counts_);
    std::copy(counts.begin(), counts.end(), result.histogram.counts.begin());
    if (residuals != Residuals::raw) result.groups = executor_.download(groups_);
    return result;
  }

  void set_noise(const NoiseField& field) override {
    field_ = executor_.upload(field.factors);
    votes_ = executor_.upload(field.votes);
    const World now = world();
    const NoiseGroups groups = setup_.noise_groups;
    const float* factors = field_.data();
    float* precision = slot_precision_.data();
    executor_.for_each(now.points, [=] BA_HD(std::size_t point) {
      for (Index k = 0; k < now.length[point]; ++k) {
        const std::size_t slot = now.slot(point, k);
        const Index image = now.slot_image[slot];
        precision[slot] =
            groups.precision(factors, image, now.cameras[image], now.positions[point], now.slot_pixel[slot]);
      }
    });
  }

  void reseat(const Kernel& kernel, double outlier_threshold, Index round) override {
    with_types([&]<Family F, class>() {
      executor_.launch(reseat_points<F>, over_points(), world(), kernel, outlier_threshold, round, positions_.data());
    });
  }

  State download() override {
    State state = cameras_.download();
    const std::vector<Vec3d> positions = executor_.download(positions_);
    const std::vector<Index> original = executor_.download(layout_.original);
    state.points.resize(setup_.problem.points.size());
    for (std::size_t k = 0; k < positions.size(); ++k) state.points[original[k]] = positions[k];
    return state;
  }

  /// The cost of the tracks of every `stride`-th point of the problem.
  double sample_cost(const Kernel& kernel, Index stride) {
    with_types([&]<Family F, class S>() { factor_points<F, S>(kernel, 1); });
    return read_totals(stride).cost;
  }

  Totals read_totals(Index stride) {
    const double* costs = track_costs_.data();
    const Index* original = layout_.original.data();
    Totals* totals = totals_.data();
    executor_.sum(
        layout_.points(), [=] BA_HD(std::size_t k) { return stride == 1 || original[k] % stride == 0 ? costs[k] : 0; },
        [=] BA_HD(double sum) { totals->cost = sum; });
    return executor_.download(totals_)[0];
  }

  template <class S>
  void sum_point_decrease(const Vec3<S>* pull) {
    Totals* totals = totals_.data();
    executor_.sum(
        layout_.points(), [=] BA_HD(std::size_t k) { return static_cast<double>(dot(pull[k], pull[k])); },
        [=] BA_HD(double sum) { totals->point_decrease = sum / 2; });
  }

  void sum_chunks(std::size_t width, double* image_sums) {
    const Index* first_chunk = layout_.image_chunks.data();
    const double* chunk_sums = chunk_sums_.data();
    executor_.for_each(setup_.images.size() * width, [=] BA_HD(std::size_t k) {
      double sum = 0;
      for (std::size_t chunk = first_chunk[k / width]; chunk < first_chunk[k / width + 1]; ++chunk)
        sum += chunk_sums[chunk * width + k % width];
      image_sums[k] = sum;
    });
  }

 private:
  /// Calls body<Family, working precision>().
  template <class Body>
  void with_types(const Body& body) {
    with_family(setup_.family, [&](auto family) {
      wide_ ? body.template operator()<decltype(family)::value, double>()
            : body.template operator()<decltype(family)::value, float>();
    });
  }

  template <Family F, class S>
  void factor_points(const Kernel& kernel, double damping) {
    executor_.zero(totals_);
    Totals* totals = totals_.data();
    executor_.launch(linearise_points<F, S>, over_points(), world(), linearisation<S>(), kernel,
                     static_cast<S>(damping), &totals->without_derivative);
  }

  void multiply() {
    if (method_ == Method::explicit_pcg) return explicit_->multiply();
    with_types([&]<Family F, class S>() {
      executor_.launch(push_points<F, S>, over_points(), world(), linearisation<S>(), system_.image_step<S>(),
                       pcg_.done());
      executor_.launch(pull_images<F, S>, {layout_.chunks.size(), kBlock, block_sum_bytes(image_columns(F))}, world(),
                       linearisation<S>(), system_.image_step<S>(), pcg_.done(), chunk_sums_.data());
    });
    sum_chunks(setup_.columns, system_.image_product());
  }

  bool plan() {
    if (!std::exchange(planned_, true)) graph_ = ImageGraph::build(setup_, free_device_bytes() / 2048);
    return graph_.has_value();
  }

  bool fits(Method method) {
    const std::size_t widening = wide_ ? 0 : 16 * layout_.observations() + 104 * layout_.points();
    return plan() && ExplicitSystem::bytes(setup_, graph_.value(), method) + static_cast<double>(widening) <
                         0.8 * static_cast<double>(free_device_bytes());
  }

  [[nodiscard]] Stream::Shape over_points() const { return {ceil_div(layout_.points(), kBlock), kBlock}; }

  [[nodiscard]] World world() const {
    const float* precision = slot_precision_.data();
    const float* votes = votes_.data();
    const bool even = field_.size() == 0;
    return {layout_.view(), positions_.data(), cameras_.cameras<double>(), even ? nullptr : precision,
            even ? nullptr : votes};
  }

  template <class S>
  [[nodiscard]] Linearisation<S> linearisation() const {
    const auto& buffers = std::get<const LinearisationBuffers<S>&>(std::tie(narrow_buffers_, wide_buffers_));
    return {cameras_.cameras<S>(), buffers.slot_weight.data(), buffers.entry_weight.data(), buffers.factor.data(),
            buffers.pull.data(),   buffers.motion.data(),      track_costs_.data()};
  }

  const Setup& setup_;
  DeviceExecutor executor_;
  Layout layout_;
  CameraState<DeviceExecutor> cameras_;
  ReducedSystem<DeviceExecutor> system_;
  Pcg<DeviceExecutor> pcg_;

  DeviceBuffer<Vec3d> positions_, trial_positions_;
  DeviceBuffer<double> track_costs_, chunk_sums_;
  DeviceBuffer<float> slot_precision_, shrinkage_, field_, votes_;
  DeviceBuffer<GroupSums> groups_;
  DeviceBuffer<unsigned long long> counts_{Histogram::kBins};
  DeviceBuffer<Totals> totals_{1};
  LinearisationBuffers<float> narrow_buffers_;
  LinearisationBuffers<double> wide_buffers_;
  bool wide_;

  Method method_ = Method::matrix_free;
  bool planned_ = false, refused_ = false;
  std::optional<ImageGraph> graph_;
  std::unique_ptr<ExplicitSystem> explicit_;

  Kernel kernel_;  // These two are of the last linearisation.
  Totals linearised_{};
};

}  // namespace ba_gpu::gpu
