#include "cpu/direct_solver.h"

#include <algorithm>

#include "adjust/setup/image_graph.h"

namespace ba_gpu::cpu {
namespace {

/// A full matrix of this size is factored in less time than finding its pattern takes.
constexpr Index kFewUnknowns = 8 * kSquare;

void reserve_zeros(Buffer<double>& buffer, std::size_t size) {
  if (size <= buffer.size()) return;
  buffer.at_least(size);
  std::fill_n(buffer.data(), buffer.size(), 0.0);
}

}  // namespace

std::unique_ptr<DirectSolver> DirectSolver::plan(const Setup& setup, const PassTable& table, double most_bytes,
                                                 ThreadPool& pool) {
  if (setup.unknowns <= kFewUnknowns) return std::make_unique<DirectSolver>(setup, table, EnvelopeSystem(setup, table));
  const auto graph = image_graph(setup, static_cast<std::size_t>(most_bytes / (36 * sizeof(double))), pool);
  if (!graph) return nullptr;
  EnvelopeSystem envelope(setup, table, *graph);
  if (envelope.matrix().bytes() > most_bytes) return nullptr;
  return std::make_unique<DirectSolver>(setup, table, std::move(envelope));
}

DirectSolver::DirectSolver(const Setup& setup, const PassTable& table, EnvelopeSystem envelope)
    : setup_(setup),
      table_(table),
      envelope_(std::move(envelope)),
      active_(setup.active_columns.size()),
      stride_(envelope_.stride()) {}

double DirectSolver::assembly_price(const Setup& setup) {
  const auto active = static_cast<double>(setup.active_columns.size());
  return 30 + setup.observation_pairs * 10 * active * active / product_work(setup);
}

double DirectSolver::price() const {
  return assembly_price(setup_) + envelope_.matrix().factor_work() / product_work(setup_);
}

void DirectSolver::pair_up(const Passes& passes, const TileWork& tile, const TileTracks& tracks,
                           TileBlocks& blocks) const {
  const std::size_t record = 3 * stride_, area = active_ * stride_, records = (tile.slots + 1) * record;
  reserve_zeros(blocks.couplings, records);
  reserve_zeros(blocks.row, tile.run_count * area);
  const Couplings couplings{tracks.places(), setup_.active_columns.data(), static_cast<int>(active_),
                            static_cast<int>(stride_), blocks.couplings.data()};
  passes.couple(tile, couplings);

  blocks.values.clear();
  blocks.images.clear();
  std::vector<char> touched(tile.run_count);
  for (std::size_t run = 0; run < tile.run_count; ++run) {
    for (std::size_t slot = tile.runs[run].first, end = slot + tile.runs[run].count; slot < end; ++slot) {
      const Index point = tile.slot_point[slot], place = tracks.places()[slot],
                  others = tracks.end_of(point) - place - 1;
      if (tile.anchor[point] == kNone) continue;
      const Index* other_runs = tracks.runs() + place + 1;
      table_.subtract_pairs(couplings, couplings.values + place * record, others, other_runs, blocks.row.data());
      for (Index k = 0; k < others; ++k) touched[other_runs[k]] = 1;
    }
    for (std::size_t other = run; other < tile.run_count; ++other) {
      if (std::exchange(touched[other], 0) == 0) continue;
      double* block = &blocks.row[other * area];
      blocks.images.emplace_back(tile.runs[run].image, tile.runs[other].image);
      blocks.values.insert(blocks.values.end(), block, block + area);
      std::fill_n(block, area, 0.0);
    }
  }
}

void DirectSolver::add(const LinkView& links, const TileBlocks& blocks) {
  for (std::size_t k = 0; k < blocks.images.size(); ++k) {
    envelope_.add_block(links, blocks.images[k].first, blocks.images[k].second, &blocks.values[k * active_ * stride_]);
  }
}

}  // namespace ba_gpu::cpu
