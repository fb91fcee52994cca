#include "cpu/direct_solver.h"

#include <algorithm>
#include <numeric>

#include "adjust/setup/image_graph.h"

namespace ba_gpu::cpu {
namespace {

/// A full matrix of this size is factored in less time than finding its pattern takes.
constexpr Index kFewUnknowns = 8 * kSquare;

std::span<const Link> links_of(const Setup& setup, std::size_t image) {
  return {setup.links.data() + setup.row_begin[image * setup.columns],
          setup.links.data() + setup.row_begin[(image + 1) * setup.columns]};
}

/// Each unknown is placed when its last image comes, so shared lenses and mounts end up as a narrow border.
std::vector<Index> place_unknowns(const Setup& setup, const std::vector<Index>& image_order) {
  std::vector<Index> position(setup.unknowns), waiting(setup.unknowns);
  for (const Link& link : setup.links) ++waiting[link.unknown];
  Index next = 0;
  for (const Index image : image_order) {
    for (const Link& link : links_of(setup, image)) {
      if (--waiting[link.unknown] == 0) position[link.unknown] = next++;
    }
  }
  return position;
}

std::vector<Index> first_columns(const Setup& setup, const Graph& graph, const std::vector<Index>& position) {
  std::vector<Index> lowest(setup.images.size(), kNone), first(setup.unknowns, kNone);
  for (const Link& link : setup.links) {
    lowest[link.row / setup.columns] = std::min(lowest[link.row / setup.columns], position[link.unknown]);
  }
  for (std::size_t image = 0; image < lowest.size(); ++image) {
    Index reach = kNone;
    for (const Index other : graph.of(image)) reach = std::min(reach, lowest[other]);
    for (const Link& link : links_of(setup, image))
      first[position[link.unknown]] = std::min(first[position[link.unknown]], reach);
  }
  return first;
}

void reserve_zeros(Buffer<double>& buffer, std::size_t size) {
  if (size <= buffer.size()) return;
  buffer.at_least(size);
  std::fill_n(buffer.data(), buffer.size(), 0.0);
}

}  // namespace

std::unique_ptr<DirectSolver> DirectSolver::plan(const Setup& setup, const PassTable& table, double most_bytes,
                                                 ThreadPool& pool) {
  if (setup.unknowns <= kFewUnknowns) {
    std::vector<Index> position(setup.unknowns);
    std::iota(position.begin(), position.end(), 0);
    return std::make_unique<DirectSolver>(setup, table, position, std::vector<Index>(setup.unknowns));
  }
  const auto graph = image_graph(setup, static_cast<std::size_t>(most_bytes / (36 * sizeof(double))), pool);
  if (!graph) return nullptr;
  const std::vector<Index> position = place_unknowns(setup, graph->banded_order());
  auto solver = std::make_unique<DirectSolver>(setup, table, position, first_columns(setup, *graph, position));
  return solver->matrix_.bytes() <= most_bytes ? std::move(solver) : nullptr;
}

DirectSolver::DirectSolver(const Setup& setup, const PassTable& table, std::vector<Index> position,
                           const std::vector<Index>& first_column)
    : setup_(setup),
      table_(table),
      position_(std::move(position)),
      rank_(setup.columns),
      active_(setup.active_columns.size()),
      stride_(round_up(active_, table.double_lanes)),
      matrix_(first_column) {
  for (Index k = 0; k < active_; ++k) rank_[setup.active_columns[k]] = k;
  for (std::size_t image = 0; image < setup.images.size(); ++image) {
    const std::span<const Link> links = links_of(setup, image);
    bool is_plain = !links.empty() && links.size() == active_ && setup.images[image].mount == kNoMount;
    for (std::size_t k = 0; is_plain && k < active_; ++k)
      is_plain =
          rank_[links[k].row % setup.columns] == k && position_[links[k].unknown] == position_[links[0].unknown] + k;
    plain_first_.push_back(is_plain ? position_[links[0].unknown] : kNone);
  }
}

double DirectSolver::assembly_price(const Setup& setup) {
  const auto active = static_cast<double>(setup.active_columns.size());
  return 30 + setup.observation_pairs * 10 * active * active / product_work(setup);
}

double DirectSolver::price() const { return assembly_price(setup_) + matrix_.factor_work() / product_work(setup_); }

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
    add_block(links, blocks.images[k].first, blocks.images[k].second, &blocks.values[k * active_ * stride_]);
  }
}

void DirectSolver::add_plain(Index row, Index column, const double* block, std::size_t down, std::size_t across) {
  for (std::size_t done = 0, count = 0; done < active_; done += count) {  // The rows that lie in one tile.
    count = std::min(active_ - done, kSquare - (row + done) % kSquare);
    double* to = &matrix_.at(row + done, column);
    const double* from = block + done * down;
    for (std::size_t j = 0; j < active_; ++j, to += kSquare, from += across) {
      for (std::size_t i = 0; i < count; ++i) to[i] += from[i * down];
    }
  }
}

void DirectSolver::add_block(const LinkView& links, Index a, Index b, const double* block) {
  if (const Index first_a = plain_first_[a], first_b = plain_first_[b]; first_a != kNone && first_b != kNone) {
    if (first_a >= first_b + active_) return add_plain(first_a, first_b, block, stride_, 1);
    if (first_b >= first_a + active_) return add_plain(first_b, first_a, block, 1, stride_);
  }
  struct Target {
    std::size_t position, row_offset, rank;
    double value;
  };
  const auto target = [&](Index image, Index k) {
    const Link& link = links.links[k];
    const Index position = position_[link.unknown];
    return Target{position, matrix_.row_offset(position), rank_[link.row - image * links.columns], link.value};
  };
  std::array<Target, 7 * kPoseColumns + kSlots> columns;
  std::size_t count = 0;
  for (Index k = links.first_of_image(b); k < links.first_of_image(b + 1); ++k) columns[count++] = target(b, k);
  double* values = matrix_.values();
  for (Index k = links.first_of_image(a); k < links.first_of_image(a + 1); ++k) {
    const Target row = target(a, k);
    for (const Target& column : std::span(columns.data(), count)) {
      const double value = row.value * column.value * block[row.rank * stride_ + column.rank];
      if (row.position >= column.position) values[row.row_offset + kSquare * column.position] += value;
      if (row.position <= column.position) values[column.row_offset + kSquare * row.position] += value;
    }
  }
}

void DirectSolver::complete(const ReducedSystem<HostExecutor>& system) {
  const ImageSums at{setup_.columns};
  std::vector<double> block(active_ * stride_);
  const auto add = [&](Index first, Index second, const auto& entry) {
    for (std::size_t a = 0; a < active_; ++a) {
      for (std::size_t b = 0; b < active_; ++b)
        block[a * stride_ + b] = entry(setup_.active_columns[a], setup_.active_columns[b]);
    }
    add_block(system.links(), first, second, block.data());
  };
  for (Index image = 0; image < setup_.images.size(); ++image) {
    const double* sums = system.image_sums() + std::size_t{image} * at.size();
    add(image, image, [&](int a, int b) { return sums[at.block(a, b)] / 2; });
  }
  const PriorShape& marks = setup_.priors;
  for (std::size_t mark = 0; mark < marks.mark_image.size(); ++mark) {
    for (std::size_t other = marks.point_begin[marks.mark_point[mark]]; other < mark; ++other) {
      const Vec3d *own = system.priors().couplings + mark * setup_.columns,
                  *others = system.priors().couplings + other * setup_.columns;
      add(marks.mark_image[mark], marks.mark_image[other], [&](int a, int b) { return -dot(own[a], others[b]); });
    }
  }
  for (std::size_t k = 0; k < system.size(); ++k) matrix_.at(position_[k], position_[k]) += system.damping()[k];
}

ReducedMatrix DirectSolver::take_matrix(const ReducedSystem<HostExecutor>& system) {
  complete(system);
  return {std::move(matrix_), std::move(position_), {system.damping(), system.damping() + system.size()}};
}

Step DirectSolver::solve(ReducedSystem<HostExecutor>& system, ThreadPool& pool) {
  if (!is_factored_) {
    complete(system);
    is_factored_ = matrix_.factor(table_, pool);
  }
  if (!*is_factored_) return {};
  std::vector<double> x(matrix_.padded_rows());
  for (std::size_t k = 0; k < system.size(); ++k) x[position_[k]] = system.rhs()[k];
  matrix_.solve(table_, x.data(), pool);
  for (std::size_t k = 0; k < system.size(); ++k) system.step()[k] = x[position_[k]];
  return {true, 0, std::inner_product(system.rhs(), system.rhs() + system.size(), system.step(), 0.0) / 2};
}

}  // namespace ba_gpu::cpu
