#include "cpu/cpu_backend.h"

#include <cstring>
#include <numeric>

#include "adjust/pcg.h"
#include "cpu/direct_solver.h"

namespace ba_gpu::cpu {
namespace {

/// Observations that fix a kernel to well under a percent.
constexpr std::size_t kSurveySample = 150'000;

/// What a factor may take, unasked, if the process is to stay within 120 bytes an observation, or 120 MB.
double spare_bytes(const Setup& setup) {
  const auto observations = static_cast<double>(setup.problem.observations.size());
  const double held = 50 * observations + 60.0 * static_cast<double>(setup.track_lengths.size()) +
                      3e3 * static_cast<double>(setup.images.size()) + 17e6;
  return at_least(120 * at_least(observations, 1e6) - held, 0.0);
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
        workers_(pool.size()),
        positions_(layout_.points + layout_.tiles.size()),

        run_sums_(layout_.runs.size() * ImageSums{setup.columns}.size()),
        tile_sums_(layout_.tiles.size()) {
    pool.run(layout_.tiles.size(), [&](std::size_t k, int) {
      const Tile& tile = layout_.tiles[k];
      for (std::size_t point = 0; point < tile.points; ++point) {
        const Index original = layout_.original[tile.first_point + point];
        positions_[first_position(k) + point] =
            original == kNone ? Vec3d{0, 0, 0} : setup.conditioning.point(to_vec(setup.problem.points[original]));
      }
      positions_[first_position(k) + tile.points] = {0, 0, 0};
    });
  }

  bool use(Method method) override {
    if (method == Method::explicit_pcg) return false;
    if (method == Method::direct && !direct_) direct_ = DirectSolver::plan(setup_, table_, 16e9);
    if (method == Method::direct && !direct_) return false;
    method_ = method;
    slot_values_ = {};
    point_values_ = {};
    return true;
  }

  std::optional<Method> cheaper_than(double pcg_steps) override {
    if (assembly_price_ == 0) assembly_price_ = DirectSolver::assembly_price(setup_);
    if (pcg_steps < assembly_price_) return std::nullopt;
    if (!std::exchange(planned_, true)) {
      direct_ = DirectSolver::plan(setup_, table_, spare_bytes(setup_));
    }
    return direct_ && direct_->price() < pcg_steps ? std::optional(Method::direct) : std::nullopt;
  }

  Evaluation linearise(const Kernel& kernel, double damping) override {
    kernel_ = kernel;
    damping_ = damping;
    const int width = ImageSums{setup_.columns}.size();
    const auto linearise_tile = [&](std::size_t k, int worker) {
      const TileWork tile = work_on(k, worker);
      tile_sums_[k] = passes().linearise(tile, kernel, damping);
      passes().sum_images(tile, &run_sums_[layout_.tiles[k].first_run * width]);
      return tile;
    };
    if (method_ == Method::direct) {
      assemble(linearise_tile);
    } else {
      slot_values_.at_least(layout_.slots * kSlotValues * value_bytes());

      point_values_.at_least(layout_.points * kPointValues * value_bytes());
      pool_.run(layout_.tiles.size(), linearise_tile);
    }
    sum_runs(width, system_.image_sums());
    system_.gather(cameras_, damping);
    totals_ = {total(&TileSums::cost), total(&TileSums::without_derivative), total(&TileSums::point_decrease)};
    return {totals_.cost, totals_.without_derivative};
  }

  Step solve_step(const PcgLimits& limits) override {
    Step step =
        method_ == Method::direct ? direct_->solve(system_, pool_) : pcg_.solve(system_, limits, [&] { multiply(); });
    step.point_decrease = totals_.point_decrease;
    return step;
  }

  double try_step() override {
    system_.expand(system_.step());
    cameras_.try_step(system_.step());
    pool_.run(layout_.tiles.size(), [&](std::size_t k, int index) {
      const TileWork tile = work_on(k, index);
      if (method_ == Method::direct) passes().linearise(tile, kernel_, damping_);  // Nothing was kept.
      Vec3d* trial = workers_[index].trial.at_least(tile.points + 1);
      trial[tile.points] = {0, 0, 0};
      Vec2<float>* costs = workers_[index].track_costs.at_least(tile.points);
      const double cost =
          passes().try_step(tile, kernel_, system_.image_step<double>(), cameras_.trial_cameras(), trial, costs);
      tile_sums_[k].cost = rescue(tile, costs, trial, workers_[index].tracks).value_or(cost);
      std::memcpy(kept_for_points(k), trial, tile.points * sizeof(Vec3d));
    });
    return total(&TileSums::cost);
  }

  void accept() override {
    cameras_.accept();
    pool_.run(layout_.tiles.size(), [&](std::size_t k, int) {
      std::memcpy(&positions_[first_position(k)], kept_for_points(k), layout_.tiles[k].points * sizeof(Vec3d));
    });
  }

  Survey survey(const Kernel& kernel, Residuals residuals) override {
    const std::size_t stride =
        residuals == Residuals::sampled ? 1 + setup_.problem.observations.size() / kSurveySample : 1;
    const std::size_t groups = residuals == Residuals::raw ? 0 : NoiseGroups::kFirstImage + setup_.images.size();
    std::vector<Survey> parts(pool_.size(),
                              {{residuals == Residuals::raw ? 2 : 1, {}}, std::vector<GroupSums>(groups)});
    const Passes& pass = table_.passes[static_cast<int>(setup_.family)][wide_ ? 1 : 0];
    pool_.run(ceil_div(layout_.tiles.size(), stride), [&](std::size_t k, int worker) {
      const TileWork tile = work_on(k * stride, worker, false);
      pass.linearise(tile, residuals == Residuals::raw ? Kernel() : kernel, kSurveyDamping);
      pass.survey(tile, kernel, residuals,
                  {setup_.noise_groups, setup_.image_shrinkage.data(), parts[worker].histogram.counts.data(),
                   parts[worker].groups.data()});
    });
    for (const Survey& part : std::span(parts).subspan(1)) {
      for (int bin = 0; bin < Histogram::kBins; ++bin) parts[0].histogram.counts[bin] += part.histogram.counts[bin];
      for (std::size_t group = 0; group < groups; ++group) parts[0].groups[group] += part.groups[group];
    }
    if (stride > 1) parts[0].groups.clear();
    return parts[0];
  }

  void set_noise(const NoiseField& field) override {
    precision_.at_least(layout_.slots);
    pool_.run(layout_.tiles.size(), [&](std::size_t k, int worker) {
      const TileWork tile = work_on(k, worker, false);
      float* precision = &precision_[layout_.tiles[k].first_slot];
      for (const Run& run : std::span(tile.runs, tile.run_count)) {
        const Camera<double> camera = tile.cameras[run.image];
        for (std::size_t slot = run.first; slot < run.first + round_up(run.count, kPacket); ++slot) {
          precision[slot] =
              setup_.noise_groups.precision(field.data(), run.image, camera, tile.positions[tile.slot_point[slot]],
                                            {tile.pixel_x[slot], tile.pixel_y[slot]});
        }
      }
    });
  }

  void reseat(const Kernel& kernel, double outlier_threshold, Index round) override {
    pool_.run(layout_.tiles.size(), [&](std::size_t k, int worker) {
      const TileWork tile = work_on(k, worker, false);
      TileTracks& tracks = workers_[worker].tracks;
      bool built = false;
      Vec2<Index>* inliers = workers_[worker].inliers.at_least(tile.points);
      passes().count_inliers(tile, outlier_threshold, inliers);
      with_family(setup_.family, [&](auto family) {
        for (std::size_t point = 0; point < tile.points; ++point) {
          if (tile.anchor[point] == kNone || !is_in_doubt(inliers[point].x, inliers[point].y)) continue;
          if (!std::exchange(built, true)) tracks.build(tile);
          reseat_point<family.value>(tracks.track(tile, tile.cameras, point), kernel, outlier_threshold, round,
                                     positions_[first_position(k) + point]);
        }
      });
    });
  }

  State download() override {
    use(Method::matrix_free);  // Frees the linearisation first, to keep the peak of memory down.
    direct_.reset();
    State state = cameras_.download();
    state.points.resize(setup_.problem.points.size());
    pool_.run(layout_.tiles.size(), [&](std::size_t k, int) {
      const Tile& tile = layout_.tiles[k];
      for (std::size_t point = 0; point < tile.points; ++point) {
        const Index original = layout_.original[tile.first_point + point];
        if (original != kNone) state.points[original] = positions_[first_position(k) + point];
      }
    });
    return state;
  }

 private:
  struct Worker {
    Buffer<double> slot_values, point_values, slot_scratch, point_scratch;
    Buffer<Vec2<float>> track_costs;
    Buffer<Vec3d> trial;
    Buffer<Vec2<Index>> inliers;
    TileTracks tracks;
    DirectSolver::TileBlocks blocks;
  };

  /// Each tile's positions end with a spare one, because gathers read past the last and must not reach into
  /// a tile that another thread is writing.
  [[nodiscard]] std::size_t first_position(std::size_t tile) const { return layout_.tiles[tile].first_point + tile; }

  [[nodiscard]] std::size_t value_bytes() const {
    return wide_ || method_ == Method::direct ? sizeof(double) : sizeof(float);
  }
  /// Trial positions take the place of the factor that the step has used up: the points' own, or the cameras'.
  [[nodiscard]] void* kept_for_points(std::size_t tile) const {
    const std::size_t first = layout_.tiles[tile].first_point;
    if (method_ == Method::direct) return direct_->memory() + 3 * first;
    return &point_values_[first * kPointValues * value_bytes()];
  }
  [[nodiscard]] const Passes& passes() const {
    return table_.passes[static_cast<int>(setup_.family)][value_bytes() == sizeof(double) ? 1 : 0];
  }

  /// Only PCG keeps a linearisation from pass to pass; otherwise it lives in the worker's scratch.
  TileWork work_on(std::size_t k, int index, bool keep = true) {
    const Tile& tile = layout_.tiles[k];
    Worker& worker = workers_[index];
    keep = keep && method_ == Method::matrix_free;
    return {&layout_.runs[tile.first_run],
            tile.runs,
            tile.slots,
            tile.points,
            &layout_.slot_point[tile.first_slot],
            &layout_.pixel_x[tile.first_slot],
            &layout_.pixel_y[tile.first_slot],
            precision_.data() == nullptr ? nullptr : &precision_[tile.first_slot],
            &layout_.anchor[tile.first_point],
            &positions_[first_position(k)],
            cameras_.cameras<double>(),
            cameras_.cameras<float>(),
            keep ? &slot_values_[tile.first_slot * kSlotValues * value_bytes()]
                 : static_cast<void*>(worker.slot_values.at_least(tile.slots * kSlotValues)),
            keep ? kept_for_points(k) : static_cast<void*>(worker.point_values.at_least(tile.points * kPointValues)),
            worker.slot_scratch.at_least(tile.slots * kSlotScratch),
            worker.point_scratch.at_least(tile.points * kPointScratch)};
  }

  template <class LineariseTile>
  void assemble(const LineariseTile& linearise_tile) {
    direct_->clear(pool_, 3 * layout_.points);
    system_.refresh_mount_links(cameras_);
    std::atomic<std::size_t> turn{0};
    std::atomic<bool> out_of_memory{false};
    pool_.run_in_order(layout_.tiles.size(), [&](std::size_t k, int index) {
      Worker& worker = workers_[index];
      try {
        const TileWork tile = linearise_tile(k, index);
        worker.tracks.build(tile);
        direct_->pair_up(passes(), tile, worker.tracks, worker.blocks);
      } catch (const std::bad_alloc&) {  // Later tiles still wait for this one's turn.
        out_of_memory = true;
      }
      ThreadPool::spin_until([&] { return turn == k; });
      if (!out_of_memory) direct_->add(system_.links(), worker.blocks);
      ++turn;
    });
    if (out_of_memory) throw std::bad_alloc();
  }

  void multiply() {
    pool_.run(layout_.tiles.size(), [&](std::size_t k, int worker) {
      passes().multiply(work_on(k, worker), system_.image_step<double>(),
                        &run_sums_[layout_.tiles[k].first_run * setup_.columns]);
    });
    sum_runs(setup_.columns, system_.image_product());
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

  void sum_runs(std::size_t width, double* image_sums) {
    const std::size_t images = setup_.images.size();
    const std::size_t grain = 1 + images * 16384 / (1 + layout_.runs.size() * width);
    pool_.run_ranges(images, grain, [&](std::size_t first, std::size_t last) {
      std::fill(image_sums + first * width, image_sums + last * width, 0.0);
      for (std::size_t image = first; image < last; ++image) {
        for (Index k = layout_.image_run_begin[image]; k < layout_.image_run_begin[image + 1]; ++k) {
          const double* part = &run_sums_[layout_.image_runs[k] * width];
          std::transform(part, part + width, image_sums + image * width, image_sums + image * width, std::plus());
        }
      }
    });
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
  std::unique_ptr<DirectSolver> direct_;
  Method method_ = Method::matrix_free;
  double assembly_price_ = 0;
  bool planned_ = false;

  std::vector<Worker> workers_;
  Buffer<Vec3d> positions_;
  Buffer<float> precision_;
  Buffer<std::byte> slot_values_, point_values_;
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
