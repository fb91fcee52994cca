#include "cpu/coarse_level.h"

#include <algorithm>

namespace ba_gpu::cpu {
namespace {

/// In matrix-free products.
constexpr double kDearestFactor = 8;

/// Where each row of the coarse matrix begins: at the lowest cluster that shares a point with its own.
std::vector<Index> find_envelope(const Layout& layout, const std::vector<Index>& cluster_of_image, std::size_t clusters,
                                 std::size_t modes, ThreadPool& pool) {
  std::vector<Index> reach(layout.runs.size()), first(clusters * modes, kNone);
  std::vector<Buffer<Index>> scratch(pool.size());
  pool.run(layout.tiles.size(), [&](std::size_t k, int worker) {
    const Tile& tile = layout.tiles[k];
    Index* lowest = scratch[worker].at_least(tile.points);
    std::fill_n(lowest, tile.points, kNone);
    const auto points_of = [&](const Run& run) {
      return std::span(&layout.slot_point[tile.first_slot + run.first], run.count);
    };
    for (const Run& run : std::span(layout.runs).subspan(tile.first_run, tile.runs)) {
      const Index cluster = cluster_of_image[run.image];
      for (const Index point : points_of(run)) lowest[point] = std::min(lowest[point], cluster);
    }
    for (std::size_t run = tile.first_run; run < tile.first_run + tile.runs; ++run) {
      Index least = kNone;
      for (const Index point : points_of(layout.runs[run])) least = std::min(least, lowest[point]);
      reach[run] = least;
    }
  });
  for (std::size_t run = 0; run < reach.size(); ++run) {
    Index* rows = &first[cluster_of_image[layout.runs[run].image] * modes];
    std::fill_n(rows, modes, std::min(rows[0], static_cast<Index>(reach[run] * modes)));
  }
  return first;
}

}  // namespace

std::unique_ptr<CoarseLevel> CoarseLevel::make(const Setup& setup, const CoarsePlan& plan, const Layout& layout,
                                               const PassTable& table, double most_bytes, HostExecutor& executor,
                                               ThreadPool& pool) {
  std::vector<Index> first_columns = find_envelope(layout, plan.cluster_of_image, plan.clusters, plan.modes, pool);
  setup.ranks.keep_least<Index>(first_columns);
  Skyline matrix(first_columns);
  if (matrix.bytes() > most_bytes || matrix.factor_work() > kDearestFactor * product_work(setup)) return nullptr;
  return std::make_unique<CoarseLevel>(setup, plan, std::move(matrix), table, executor);
}

CoarseLevel::CoarseLevel(const Setup& setup, const CoarsePlan& plan, Skyline matrix, const PassTable& table,
                         HostExecutor& executor)
    : setup_(setup), table_(table), space_(plan, executor), modes_(plan.modes), matrix_(std::move(matrix)) {}

void CoarseLevel::begin(const CameraState<HostExecutor>& cameras, ThreadPool& pool) {
  factored_ = false;
  matrix_.clear(pool, 0);
  diagonal_.assign(space_.clusters() * modes_, 0);
  space_.refresh(cameras);
}

void CoarseLevel::pair_up(const TileWork& tile, TileBlocks& blocks) const {
  TileClusters& clusters = blocks.clusters;
  clusters.build(tile, space_.cluster_of_image());
  const std::size_t records = (clusters.places() + 1) * kModeRecord, row = clusters.size() * kModeBlock;
  std::fill_n(blocks.couplings.at_least(records), records, 0.0F);
  std::fill_n(blocks.row.at_least(row), row, 0.0F);
  table_.narrow[static_cast<int>(setup_.family)].couple_modes(tile, space_.image_modes(), clusters.place_of_slot(),
                                                              blocks.couplings.data(),
                                                              blocks.run_sums.at_least(tile.run_count * kModePairs));
  blocks.values.clear();
  blocks.owners.clear();
  for (std::size_t own = 0; own < clusters.size(); ++own) {
    table_.subtract_mode_pairs[modes_ == kModes ? 1 : 0](blocks.couplings.data(), clusters.cluster_of_place(),
                                                         clusters.tracks_from(own), blocks.row.data());
    for (std::size_t other = own; other < clusters.size(); ++other) {
      float* block = &blocks.row[other * kModeBlock];
      if (std::all_of(block, block + kModeBlock, [](float value) { return value == 0; })) continue;
      blocks.owners.emplace_back(clusters.label(other), clusters.label(own));
      blocks.values.insert(blocks.values.end(), block, block + kModeBlock);
      std::fill_n(block, kModeBlock, 0.0F);
    }
  }
}

void CoarseLevel::add(const TileWork& tile, const TileBlocks& blocks) {
  for (std::size_t run = 0; run < tile.run_count; ++run) {
    const std::size_t first = space_.cluster_of_image()[tile.runs[run].image] * modes_;
    const double* sums = &blocks.run_sums[run * kModePairs];
    for (std::size_t a = 0; a < modes_; ++a) {
      for (std::size_t b = 0; b <= a; ++b) matrix_.at(first + a, first + b) += *sums++;
      diagonal_[first + a] += sums[-1];
    }
  }
  const float* block = blocks.values.data();
  for (const auto& [row, column] : blocks.owners) {
    for (std::size_t a = 0; a < modes_; ++a) {
      for (std::size_t b = 0; b < (row == column ? a + 1 : modes_); ++b) {
        matrix_.at(row * modes_ + a, column * modes_ + b) += block[a * kModeStride + b];
      }
    }
    block += kModeBlock;
  }
}

void CoarseLevel::finish(const ReducedSystem<HostExecutor>& system, ThreadPool& pool) {
  setup_.ranks.add_up(matrix_.all_values());
  setup_.ranks.add_up<double>(diagonal_);
  const double* blocks = space_.restrict_diagonal(system);
  for (std::size_t first = 0; first < diagonal_.size(); first += modes_, blocks += kModePairs) {
    for (std::size_t a = 0; a < modes_; ++a) {
      for (std::size_t b = 0; b <= a; ++b) matrix_.at(first + a, first + b) += blocks[a * (a + 1) / 2 + b];
    }
  }
  for (std::size_t k = 0; k < diagonal_.size(); ++k)
    matrix_.at(k, k) += diagonal_[k] < 1e-20 ? 1 : ridge_ * diagonal_[k];
  factored_ = matrix_.factor(table_, pool);
  if (!factored_) ridge_ *= 10;
}

Prolongation CoarseLevel::correct(const double* residual, ThreadPool& pool) {
  if (!factored_) return {};
  coarse_.assign(matrix_.padded_rows(), 0);
  space_.restrict_to(residual, coarse_.data());
  matrix_.solve(table_, coarse_.data(), pool);
  return space_.prolong(coarse_.data());
}

}  // namespace ba_gpu::cpu
