#pragma once

#include "adjust/schur/reduced_system.h"
#include "adjust/setup/graph.h"
#include "cuda/kernels/pair_kernels.cuh"
#include "cuda/runtime/device_executor.cuh"

namespace ba_gpu::gpu {

using DeviceSystem = ReducedSystem<DeviceExecutor>;

/// This rank's share of the images' reduced matrix, assembled in double.
class PairBlocks {
 public:
  /// At the peak, while the pairs are sorted. `blocks` counts both triangles.
  static double bytes(const Setup& setup, double blocks) {
    const double pairs = setup.observation_pairs / setup.ranks.size();
    return 25 * pairs + 4.0 * static_cast<double>(setup.problem.observations.size()) +
           (blocks + static_cast<double>(setup.images.size())) * (4.0 * setup.columns * setup.columns + 8);
  }

  /// The neighbours in `graph` must be sorted.
  PairBlocks(const Setup& setup, const Layout& layout, const Graph& graph, DeviceExecutor& executor,
             const DeviceSystem& system)
      : executor_(executor), system_(system), family_(setup.family) {
    std::vector<Index> begin{0};
    for (Index image = 0; image < graph.size(); ++image) {
      std::ranges::copy_if(graph.of(image), std::back_inserter(others), [&](Index other) { return other >= image; });
      images.resize(others.size(), image);
      begin.push_back(static_cast<Index>(others.size()));
    }
    begin_ = executor.upload(begin), images_ = executor.upload(images), others_ = executor.upload(others);
    cut_pieces(sort_pairs(layout));
    values_ = executor.make<double>(pieces_.size() * setup.columns * setup.columns);
  }

  void assemble(const World& world, const Linearisation<double>& linearisation) {
    const PairList pairs{pieces_.data(), firsts_.data(), seconds_.data()};
    with_family(family_, [&](auto family) {
      using Shared = Stage<decltype(family)::value, double>;
      executor_.launch(sum_pairs<decltype(family)::value>, {pieces_.size(), Shared::kThreads, sizeof(Shared)}, world,
                       linearisation, pairs, matrix());
    });
    const Index *long_blocks = long_blocks_.data(), *further = further_begin_.data();
    const std::size_t area = image_columns(family_) * image_columns(family_);
    double* values = values_.data();
    executor_.for_each(long_blocks_.size() * area, [=] BA_HD(std::size_t k) {
      double sum = 0;
      for (Index place = further[k / area]; place < further[k / area + 1]; ++place)
        sum += values[place * area + k % area];
      values[long_blocks[k / area] * area + k % area] += sum;
    });
  }

  [[nodiscard]] BlockMatrix matrix() const {
    return {begin_.data(),  images_.data(),       others_.data(),
            values_.data(), system_.image_sums(), image_columns(family_)};
  }

  std::vector<Index> images, others;  ///< of each block

  /// Returns where each block's pairs begin.
  std::vector<std::size_t> sort_pairs(const Layout& layout) {
    std::vector<std::size_t> task_begin{0};
    for (const WarpTask& task : executor_.download(layout.tasks))
      task_begin.push_back(task_begin.back() + std::size_t{task.length} * (task.length - 1) / 2 * task.points);
    const auto task_begins = executor_.upload(task_begin);
    const auto slot_entries = executor_.make<Index>(layout.observations());
    const Index* entry_slot = layout.entry_slot.data();
    Index* slot_entry = slot_entries.data();
    executor_.for_each(slot_entries.size(),
                       [=] BA_HD(std::size_t k) { slot_entry[entry_slot[k]] = static_cast<Index>(k); });

    const std::size_t count = task_begin.back();
    const auto keys = executor_.make<Key>(count);
    seconds_ = executor_.make<Index>(count);
    executor_.launch(list_pairs, over_teams(layout.view()), layout.view(), matrix(), task_begins.data(), slot_entry,
                     keys.data(), seconds_.data());
    sort_by_key(keys, seconds_, executor_);
    firsts_ = low_words(keys, executor_);
    const auto pair_begins = executor_.make<std::size_t>(others.size() + 1);
    const Key* sorted = keys.data();
    std::size_t* pair_begin = pair_begins.data();
    executor_.for_each(pair_begins.size(),
                       [=] BA_HD(std::size_t k) { pair_begin[k] = lower_bound(sorted, 0, count, Key{k} << 32); });
    return executor_.download(pair_begins);
  }

 private:
  /// Where a few images share many points, whole blocks would leave most of a card idle. The first piece of a block
  /// goes straight to its place, and further ones behind all blocks.
  void cut_pieces(const std::vector<std::size_t>& begin) {
    constexpr std::size_t kMostPairs = 256;
    std::vector<PairPiece> pieces;
    std::vector<Index> long_blocks, further{static_cast<Index>(others.size())};
    for (Index block = 0, spare = further[0]; block < others.size(); ++block) {
      for (std::size_t first = begin[block]; first == begin[block] || first < begin[block + 1]; first += kMostPairs) {
        const auto count = static_cast<Index>(std::min(kMostPairs, begin[block + 1] - first));
        pieces.push_back({first, count, block, first == begin[block] ? block : spare++});
      }
      if (spare > further.back()) long_blocks.push_back(block), further.push_back(spare);
    }
    pieces_ = executor_.upload(pieces);
    long_blocks_ = executor_.upload(long_blocks), further_begin_ = executor_.upload(further);
  }

  DeviceExecutor& executor_;
  const DeviceSystem& system_;
  Family family_;
  DeviceBuffer<Index> begin_, images_, others_, firsts_, seconds_, long_blocks_, further_begin_;
  DeviceBuffer<PairPiece> pieces_;
  DeviceBuffer<double> values_;
};

/// An exact solver for those blocks.
class ExactSolver {
 public:
  /// Gives S times the system's image_step(), without the matrix.
  using Multiply = FunctionRef<ImageProduct()>;

  virtual ~ExactSolver() = default;

  /// Follows PairBlocks::assemble().
  virtual void take(const PairBlocks& blocks, Multiply multiply) = 0;
  /// For the system's rhs(), into its step().
  virtual Step solve() = 0;
};

}  // namespace ba_gpu::gpu
