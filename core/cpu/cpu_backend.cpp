#include "cpu/cpu_backend.h"

#include <cstring>
#include <numeric>

#include "adjust/schur/coarse_schedule.h"
#include "adjust/schur/pcg.h"
#include "adjust/schur/schur_backend.h"
#include "cpu/coarse_level.h"
#include "cpu/direct_solver.h"
#include "cpu/measure_fit.h"
#include "cpu/residual_counter.h"
#include "cpu/tile_store.h"

namespace ba_gpu::cpu {
namespace {

/// What a factor may take, unasked, if the process is to stay within 120 bytes an observation, or 120 MB. Without a
/// coarse level PCG does not converge on a large model, so that may always take as much again as the images' own
/// arrays.
double spare_bytes(const Setup& setup, Method method) {
  const auto observations = static_cast<double>(setup.observations) / setup.ranks.size();
  const auto points = static_cast<double>(setup.points) / setup.ranks.size();
  const double of_images = 3e3 * static_cast<double>(setup.images.size());
  const double held = 50 * observations + 60 * points + of_images + 17e6;
  const double budget = at_least(observations, 1e6), spare = at_least(120 * budget - held, 0.0);
  return method == Method::direct ? spare : std::max({spare - 18 * observations - 40 * points, 6 * budget, of_images});
}

/// See adjust/schur/schur_backend.h.
class CpuSums final : public LinearSolvers {
 public:
  CpuSums(const Setup& setup, Precision precision, ThreadPool& pool, const PassTable& table)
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

  CameraState<HostExecutor>& cameras() { return cameras_; }
  ReducedSystem<HostExecutor>& system() { return system_; }

  void use(Method method) override {
    if (method == Method::explicit_pcg) throw MethodRefused("the CPU has no PCG on an assembled matrix");
    if (method == Method::direct && !direct_)
      direct_ = DirectSolver::plan(setup_, table_, EnvelopeSystem::kMostBytes, pool_);
    if (method == Method::direct && !direct_) throw MethodRefused();
    if (method == Method::matrix_free) direct_.reset();
    method_ = method;
    wide_ |= method == Method::wide_matrix_free;
    store_.keep_linearisation(0);
    coarse_.release();
    workers_ = std::vector<Worker>(pool_.size());
  }

  std::optional<Method> cheaper_than(double pcg_steps) override {
    // Planning is dear too, so it waits until the coarse level's factor, scaled up, leaves the direct one a chance.
    const CoarseLevel* level = coarse_.level();
    const double finer = level == nullptr ? 0 : setup_.unknowns / static_cast<double>(level->size());
    const double least_factor = level == nullptr ? 0 : level->factor_price() * finer * finer / 2;
    if (pcg_steps < DirectSolver::assembly_price(setup_) + least_factor) return std::nullopt;
    if (!std::exchange(planned_, true))
      direct_ = DirectSolver::plan(setup_, table_, spare_bytes(setup_, Method::direct), pool_);
    return direct_ && direct_->price() < pcg_steps ? std::optional(Method::direct) : std::nullopt;
  }

  void set_priors(const PriorTerms& terms) { system_.set_priors(terms); }

  /// After a linearise() for a direct solve; nothing can follow.
  ReducedMatrix take_matrix() { return direct_->envelope().take_matrix(system_.damping()); }

  Evaluation linearise(const Kernel& kernel, double damping) {
    kernel_.assign(kernel, wide_ || method_ == Method::direct);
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
    sum_by_image(ImageSums{setup_.columns}.size(), system_.image_sums());
    system_.gather(cameras_, damping);
    if (direct)
      direct_->envelope().complete(
          {system_.links(), system_.image_sums(), system_.priors().couplings, system_.damping()});
    if (builds_coarse) {
      coarse_.level()->finish(system_, pool_);
      pcg_.renew_shared_modes();
    }
    return {total(&TileSums::cost), total(&TileSums::near_camera), total(&TileSums::point_decrease)};
  }

  Step solve(const PcgLimits& limits) {
    return method_ == Method::direct ? direct_->envelope().solve(system_.rhs(), system_.step(), pool_)
                                     : iterate(limits);
  }

  double step_points(double step_scale, double cost_before) {
    pool_.run(tiles(), [&](std::size_t k, int index) {
      const TileWork tile = store_.tile(k, index);
      if (method_ == Method::direct) passes().linearise(tile, kernel_, damping_);  // Nothing was kept.
      Vec3d* trial = workers_[index].trial.at_least(tile.points + 1);
      trial[tile.points] = {0, 0, 0};
      Vec2<float>* costs = workers_[index].track_costs.at_least(tile.points);
      const double cost = passes().try_step(tile, kernel_, step_scale, system_.image_step<double>(),
                                            cameras_.trial_cameras(), trial, costs);
      tile_sums_[k].cost = rescue(tile, costs, cost_before, trial, workers_[index]).value_or(cost);
      std::memcpy(trial_positions(k), trial, tile.points * sizeof(Vec3d));
    });
    return total(&TileSums::cost);
  }

  void accept_points() {
    pool_.run(tiles(), [&](std::size_t k, int) {
      std::memcpy(store_.positions(k), trial_positions(k), layout_.tiles[k].points * sizeof(Vec3d));
    });
  }

  ResidualCounts count_residuals(const Kernel& kernel, Residuals residuals) {
    kernel_.assign(residuals == Residuals::raw ? Kernel() : kernel, wide_);
    ResidualCounter counter(setup_, residuals, pool_.size());
    pool_.run(ceil_div(tiles(), counter.stride()), [&](std::size_t k, int worker) {
      const TileWork tile = store_.scratch_tile(k * counter.stride(), worker);
      passes(wide_).linearise(tile, kernel_, kCountingDamping);
      counter.add(passes(wide_), tile, kernel, worker);
    });
    return counter.total();
  }

  void set_noise(const NoiseField& field) { store_.set_noise(field, narrow_passes()); }

  void retriangulate(const Kernel& kernel, double outlier_threshold, Index round) {
    kernel_.assign(kernel);
    pool_.run(tiles(), [&](std::size_t k, int index) {
      const TileWork tile = store_.scratch_tile(k, index);
      Worker& worker = workers_[index];
      Vec2<Index>* inliers = worker.inliers.at_least(tile.points);
      narrow_passes().count_inliers(tile, plain_, outlier_threshold, inliers);
      worker.chosen.clear();
      for (Index point = 0; point < tile.points; ++point) {
        if (is_in_doubt(inliers[point].x, inliers[point].y) && inliers[point].y > 1 && tile.anchor[point] != kNone)
          worker.chosen.push_back(point);
      }
      if (worker.chosen.empty()) return;
      std::ranges::sort(worker.chosen, {}, [&](Index point) { return std::uint64_t{inliers[point].y} << 32 | point; });
      worker.tracks.build(tile, worker.chosen);
      narrow_passes().retriangulate(tile, worker.tracks.lists(), worker.chosen, kernel_,
                                    static_cast<float>(at_most(outlier_threshold, 1e30)), round, store_.positions(k));
    });
  }

  State download() {
    State state = cameras_.download();
    state.points = store_.all_positions();
    return state;
  }

  void upload(const State& state) {
    cameras_.upload(state);
    store_.set_positions(state.points);
  }

  FitSums measure_fit(const FitRequest& request) { return cpu::measure_fit(setup_, request, pool_); }

 private:
  struct Worker {
    Buffer<Vec2<float>> track_costs;
    Buffer<Vec3d> trial;
    Buffer<Vec2<Index>> inliers;
    std::vector<Index> chosen;
    TileTracks tracks;
    DirectSolver::TileBlocks direct_blocks;
    CoarseLevel::TileBlocks coarse_blocks;
  };

  [[nodiscard]] std::size_t tiles() const { return layout_.tiles.size(); }
  [[nodiscard]] const Passes& passes(bool wide) const {
    return table_.passes[static_cast<int>(setup_.family)][wide ? 1 : 0];
  }
  [[nodiscard]] const NarrowPasses& narrow_passes() const { return table_.narrow[static_cast<int>(setup_.family)]; }
  [[nodiscard]] const Passes& passes() const { return passes(wide_ || method_ == Method::direct); }

  /// They take the place of the factor that the step has used up: the points' own, or the cameras'.
  [[nodiscard]] void* trial_positions(std::size_t tile) const {
    return method_ == Method::direct ? direct_->envelope().matrix().values() + 3 * layout_.tiles[tile].first_point
                                     : store_.point_values(tile);
  }

  TileWork linearise_tile(std::size_t k, int worker) {
    const TileWork tile = store_.tile(k, worker);
    tile_sums_[k] = passes().linearise(tile, kernel_, damping_);
    passes().sum_images(tile, &run_sums_[layout_.tiles[k].first_run * ImageSums{setup_.columns}.size()]);
    return tile;
  }

  void sum_by_image(std::size_t width, double* sums) {
    layout_.sum_by_image(run_sums_.data(), width, sums, pool_);
    setup_.ranks.add_up(std::span(sums, setup_.images.size() * width));
  }

  void assemble_direct() {
    direct_->envelope().clear(pool_, 3 * layout_.points);
    system_.refresh_links(cameras_);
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

  Step iterate(const PcgLimits& limits) {
    CoarseLevel* level = coarse_.level();
    const auto multiply = [&] {
      pool_.run(tiles(), [&](std::size_t k, int worker) {
        passes().multiply(store_.tile(k, worker), system_.image_step<double>(),
                          &run_sums_[layout_.tiles[k].first_run * setup_.columns]);
      });
      sum_by_image(setup_.columns, system_.image_product());
      return ImageProduct{system_.image_product()};
    };
    const Step step = pcg_.solve(
        system_, limits, multiply,
        [&](const double* residual) { return level == nullptr ? Prolongation() : level->correct(residual, pool_); },
        [](const auto& one_step) { one_step(); });
    coarse_.count(step.pcg_steps);
    return step;
  }

  /// Returns the tile's cost if any point needed it.
  std::optional<double> rescue(const TileWork& tile, const Vec2<float>* costs, double cost_before, Vec3d* trial,
                               Worker& worker) const {
    const double slack = cost_before / static_cast<double>(setup_.observations);
    double cost = 0;
    worker.chosen.clear();
    for (Index point = 0; point < tile.points; ++point) {
      if (step_hurt(costs[point].x, costs[point].y, slack) && tile.anchor[point] != kNone) {
        worker.chosen.push_back(point);
      } else {
        cost += costs[point].y;
      }
    }
    if (worker.chosen.empty()) return std::nullopt;
    worker.tracks.build(tile, worker.chosen);
    with_family(setup_.family, [&](auto family) {
      for (const Index point : worker.chosen) {
        const TileTracks::Track track = worker.tracks.track(tile, cameras_.trial_cameras(), point);
        cost += rescue_point<family.value>(track, kernel_, cost_before, tile.positions[point], trial[point]);
      }
    });
    return cost;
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

  const TabulatedKernel plain_{};
  TabulatedKernel kernel_{};  // These two are of the last linearisation.
  double damping_ = 0;
};

}  // namespace

std::optional<ReducedMatrix> assemble_reduced_matrix(const Setup& setup, const State& state, const Weighting& weighting,
                                                     double damping, ThreadPool& pool) {
  CpuSums sums(setup, Precision::float64, pool, *supported_instruction_sets().front().table);
  try {
    sums.use(Method::direct);
  } catch (const MethodRefused&) {
    return std::nullopt;
  }
  sums.upload(state);
  if (!weighting.noise.empty()) sums.set_noise(weighting.noise);
  sums.set_priors(weighting.priors);
  sums.linearise(weighting.kernel, damping);
  return sums.take_matrix();
}

}  // namespace ba_gpu::cpu

std::unique_ptr<ba_gpu::Backend> ba_gpu::make_cpu_backend(const Setup& setup, Precision precision, ThreadPool& pool,
                                                          const InstructionSet& set) {
  return std::make_unique<SchurBackend<cpu::CpuSums>>(setup, precision, pool, *set.table);
}
