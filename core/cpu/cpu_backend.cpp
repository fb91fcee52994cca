#include "cpu/cpu_backend.h"

#include <cstring>
#include <numeric>

#include "adjust/coarse_schedule.h"
#include "adjust/pcg.h"
#include "cpu/coarse_level.h"
#include "cpu/direct_solver.h"
#include "cpu/tile_store.h"

namespace ba_gpu::cpu {
namespace {

/// Observations that fix a kernel to well under a percent.
constexpr std::size_t kCountedSample = 150'000;

/// What a factor may take, unasked, if the process is to stay within 120 bytes an observation, or 120 MB.
double spare_bytes(const Setup& setup, Method method) {
  const auto observations = static_cast<double>(setup.problem.observations.size());
  const auto points = static_cast<double>(setup.track_lengths.size());
  const double held = 50 * observations + 60 * points + 3e3 * static_cast<double>(setup.images.size()) + 17e6;
  const double budget = at_least(observations, 1e6), spare = at_least(120 * budget - held, 0.0);
  return method == Method::direct ? spare : at_least(spare - 18 * observations - 40 * points, 6 * budget);
}

class CpuBackend final : public Backend {
 public:
  CpuBackend(const Setup& setup, Precision precision, ThreadPool& pool, const PassTable& table)
      : setup_(setup),
        pool_(pool),
        table_(table),
        wide_(precision == Precision::float64),
        executor_(pool),
        layout_(setup, pool),
        cameras_(setup, executor_),
        system_(setup, executor_),
        pcg_(setup, executor_),
        store_(setup, layout_, cameras_, pool),
        coarse_(setup,
                [this](const CoarsePlan& plan) {
                  return CoarseLevel::make(setup_, plan, layout_, table_, spare_bytes(setup_, Method::matrix_free),
                                           executor_, pool_);
                }),
        workers_(pool.size()),
        run_sums_(layout_.runs.size() * ImageSums{setup.columns}.size()),
        tile_sums_(layout_.tiles.size()) {}

  bool use(Method method) override {
    if (method == Method::explicit_pcg) return false;
    if (method == Method::direct && !direct_) direct_ = DirectSolver::plan(setup_, table_, 16e9);
    if (method == Method::direct && !direct_) return false;
    method_ = method;
    store_.keep_linearisation(0);
    coarse_.release();
    workers_ = std::vector<Worker>(pool_.size());
    return true;
  }

  std::optional<Method> cheaper_than(double pcg_steps) override {
    if (pcg_steps < DirectSolver::assembly_price(setup_)) return std::nullopt;
    if (!std::exchange(planned_, true))
      direct_ = DirectSolver::plan(setup_, table_, spare_bytes(setup_, Method::direct));
    return direct_ && direct_->price() < pcg_steps ? std::optional(Method::direct) : std::nullopt;
  }

  Evaluation linearise(const Kernel& kernel, double damping) override {
    kernel_ = kernel;
    damping_ = damping;
    const bool direct = method_ == Method::direct, builds_coarse = !direct && coarse_.is_due();
    store_.keep_linearisation(direct ? 0 : wide_ ? sizeof(double) : sizeof(float));
    if (direct) {
      assemble_direct();
    } else if (builds_coarse) {
      assemble_coarse(*coarse_.level());
    } else {
      pool_.run(tiles(), [&](std::size_t k, int worker) { linearise_tile(k, worker); });
    }
    layout_.sum_by_image(run_sums_.data(), ImageSums{setup_.columns}.size(), system_.image_sums(), pool_);
    system_.gather(cameras_, damping);
    if (builds_coarse) coarse_.level()->finish(system_.damping(), pool_);
    totals_ = {total(&TileSums::cost), total(&TileSums::without_derivative), total(&TileSums::point_decrease)};
    return {totals_.cost, totals_.without_derivative};
  }

  Step solve_step(const PcgLimits& limits) override {
    Step step = method_ == Method::direct ? direct_->solve(system_, pool_) : iterate(limits);
    step.point_decrease = totals_.point_decrease;
    return step;
  }

  double try_step(double stride) override {
    system_.stretch_step(stride);
    system_.expand(system_.step());
    cameras_.try_step(system_.step());
    pool_.run(tiles(), [&](std::size_t k, int index) {
      const TileWork tile = store_.tile(k, index);
      if (method_ == Method::direct) passes().linearise(tile, kernel_, damping_);  // Nothing was kept.
      Vec3d* trial = workers_[index].trial.at_least(tile.points + 1);
      trial[tile.points] = {0, 0, 0};
      Vec2<float>* costs = workers_[index].track_costs.at_least(tile.points);
      const double cost = passes().try_step(tile, kernel_, stride, system_.image_step<double>(),
                                            cameras_.trial_cameras(), trial, costs);
      tile_sums_[k].cost = rescue(tile, costs, trial, workers_[index].tracks).value_or(cost);
      std::memcpy(trial_positions(k), trial, tile.points * sizeof(Vec3d));
    });
    return total(&TileSums::cost);
  }

  void accept() override {
    cameras_.accept();
    pool_.run(tiles(), [&](std::size_t k, int) {
      std::memcpy(store_.positions(k), trial_positions(k), layout_.tiles[k].points * sizeof(Vec3d));
    });
  }

  ResidualCounts count_residuals(const Kernel& kernel, Residuals residuals) override {
    const std::size_t stride =
        residuals == Residuals::sampled ? 1 + setup_.problem.observations.size() / kCountedSample : 1;
    const std::size_t groups = residuals == Residuals::raw ? 0 : NoiseGroups::kFirstImage + setup_.images.size();
    std::vector<ResidualCounts> parts(pool_.size(),
                                      {{residuals == Residuals::raw ? 2 : 1, {}}, std::vector<GroupSums>(groups)});
    pool_.run(ceil_div(tiles(), stride), [&](std::size_t k, int worker) {
      const TileWork tile = store_.scratch_tile(k * stride, worker);
      passes(wide_).linearise(tile, residuals == Residuals::raw ? Kernel() : kernel, kCountingDamping);
      passes(wide_).count_residuals(tile, kernel, residuals,
                                    {setup_.noise_groups, setup_.image_shrinkage.data(),
                                     parts[worker].histogram.counts.data(), parts[worker].groups.data()});
    });
    for (const ResidualCounts& part : std::span(parts).subspan(1)) {
      for (int bin = 0; bin < Histogram::kBins; ++bin) parts[0].histogram.counts[bin] += part.histogram.counts[bin];
      for (std::size_t group = 0; group < groups; ++group) parts[0].groups[group] += part.groups[group];
    }
    parts[0].is_sample = stride > 1;
    return parts[0];
  }

  void set_noise(const NoiseField& field) override { store_.set_noise(field); }

  void reseat(const Kernel& kernel, double outlier_threshold, Index round) override {
    pool_.run(tiles(), [&](std::size_t k, int worker) {
      const TileWork tile = store_.scratch_tile(k, worker);
      TileTracks& tracks = workers_[worker].tracks;
      bool built = false;
      Vec2<Index>* inliers = workers_[worker].inliers.at_least(tile.points);
      passes().count_inliers(tile, outlier_threshold, inliers);
      with_family(setup_.family, [&](auto family) {
        for (std::size_t point = 0; point < tile.points; ++point) {
          if (tile.anchor[point] == kNone || !is_in_doubt(inliers[point].x, inliers[point].y)) continue;
          if (!std::exchange(built, true)) tracks.build(tile);
          reseat_point<family.value>(tracks.track(tile, tile.cameras, point), kernel, outlier_threshold, round,
                                     store_.positions(k)[point]);
        }
      });
    });
  }

  State download() override {
    use(Method::matrix_free);  // Frees the linearisation first, to keep the peak of memory down.
    direct_.reset();
    State state = cameras_.download();
    state.points = store_.all_positions();
    return state;
  }

  void upload(const State& state) override {
    cameras_.upload(state);
    store_.set_positions(state.points);
  }

 private:
  struct Worker {
    Buffer<Vec2<float>> track_costs;
    Buffer<Vec3d> trial;
    Buffer<Vec2<Index>> inliers;
    TileTracks tracks;
    DirectSolver::TileBlocks direct_blocks;
    CoarseLevel::TileBlocks coarse_blocks;
  };

  [[nodiscard]] std::size_t tiles() const { return layout_.tiles.size(); }
  [[nodiscard]] const Passes& passes(bool wide) const {
    return table_.passes[static_cast<int>(setup_.family)][wide ? 1 : 0];
  }
  [[nodiscard]] const Passes& passes() const { return passes(wide_ || method_ == Method::direct); }

  /// They take the place of the factor that the step has used up: the points' own, or the cameras'.
  [[nodiscard]] void* trial_positions(std::size_t tile) const {
    return method_ == Method::direct ? direct_->memory() + 3 * layout_.tiles[tile].first_point
                                     : store_.point_values(tile);
  }

  TileWork linearise_tile(std::size_t k, int worker) {
    const TileWork tile = store_.tile(k, worker);
    tile_sums_[k] = passes().linearise(tile, kernel_, damping_);
    passes().sum_images(tile, &run_sums_[layout_.tiles[k].first_run * ImageSums{setup_.columns}.size()]);
    return tile;
  }

  void assemble_direct() {
    direct_->clear(pool_, 3 * layout_.points);
    system_.refresh_mount_links(cameras_);
    pool_.run_then_commit(
        tiles(),
        [&](std::size_t k, int worker) {
          const TileWork tile = linearise_tile(k, worker);
          workers_[worker].tracks.build(tile);
          direct_->pair_up(passes(), tile, workers_[worker].tracks, workers_[worker].direct_blocks);
        },
        [&](std::size_t, int worker) { direct_->add(system_.links(), workers_[worker].direct_blocks); });
  }

  void assemble_coarse(CoarseLevel& level) {
    level.begin(cameras_, pool_);
    pool_.run_then_commit(
        tiles(),
        [&](std::size_t k, int worker) {
          TileWork tile = linearise_tile(k, worker);
          if (wide_) {
            tile = store_.scratch_tile(k, worker);
            passes(false).linearise(tile, kernel_, damping_);
          }
          level.pair_up(tile, workers_[worker].coarse_blocks);
        },
        [&](std::size_t k, int worker) { level.add(store_.tile(k, worker), workers_[worker].coarse_blocks); });
  }

  Step iterate(PcgLimits limits) {
    CoarseLevel* level = coarse_.level();
    if (level != nullptr) limits.cost = totals_.cost - totals_.point_decrease;
    const auto multiply = [&] {
      pool_.run(tiles(), [&](std::size_t k, int worker) {
        passes().multiply(store_.tile(k, worker), system_.image_step<double>(),
                          &run_sums_[layout_.tiles[k].first_run * setup_.columns]);
      });
      layout_.sum_by_image(run_sums_.data(), setup_.columns, system_.image_product(), pool_);
      return ImageProduct{system_.image_product()};
    };
    const Step step = pcg_.solve(
        system_, limits, multiply,
        [&](const double* residual) { return level == nullptr ? Prolongation() : level->correct(residual); },
        [](const auto& one_step) { one_step(); });
    coarse_.count(step.pcg_steps);
    return step;
  }

  /// Returns the tile's cost if any point needed it.
  std::optional<double> rescue(const TileWork& tile, const Vec2<float>* costs, Vec3d* trial, TileTracks& tracks) const {
    const double slack = totals_.cost / static_cast<double>(setup_.problem.observations.size());
    double cost = 0;
    bool built = false;
    for (std::size_t point = 0; point < tile.points; ++point) {
      if (!step_hurt(costs[point].x, costs[point].y, slack) || tile.anchor[point] == kNone) {
        cost += costs[point].y;
        continue;
      }
      if (!std::exchange(built, true)) tracks.build(tile);
      cost += with_family(setup_.family, [&](auto family) {
        return rescue_point<family.value>(tracks.track(tile, cameras_.trial_cameras(), point), kernel_,
                                          tile.positions[point], trial[point]);
      });
    }
    return built ? std::optional(cost) : std::nullopt;
  }

  [[nodiscard]] double total(double TileSums::*field) const {
    return std::accumulate(tile_sums_.begin(), tile_sums_.end(), 0.0,
                           [&](double sum, const TileSums& tile) { return sum + tile.*field; });
  }

  const Setup& setup_;
  ThreadPool& pool_;
  const PassTable& table_;
  bool wide_;
  HostExecutor executor_;
  Layout layout_;
  CameraState<HostExecutor> cameras_;
  ReducedSystem<HostExecutor> system_;
  Pcg<HostExecutor> pcg_;
  TileStore store_;
  CoarseSchedule<CoarseLevel> coarse_;
  std::unique_ptr<DirectSolver> direct_;
  Method method_ = Method::matrix_free;
  bool planned_ = false;

  std::vector<Worker> workers_;
  Buffer<double> run_sums_;
  std::vector<TileSums> tile_sums_;

  Kernel kernel_;  // These three are of the last linearisation.
  double damping_ = 0;
  TileSums totals_;
};

}  // namespace
}  // namespace ba_gpu::cpu

std::unique_ptr<ba_gpu::Backend> ba_gpu::make_cpu_backend(const Setup& setup, Precision precision, ThreadPool& pool,
                                                          const InstructionSet& set) {
  return std::make_unique<cpu::CpuBackend>(setup, precision, pool, *set.table);
}
