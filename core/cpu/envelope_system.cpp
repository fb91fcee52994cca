#include "cpu/envelope_system.h"

#include <algorithm>
#include <numeric>

#include "adjust/schur/point_block.h"

namespace ba_gpu::cpu {
namespace {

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
    for (const Index mark : setup.image_marks[image]) {  // A control point ties its images too.
      const Index point = setup.priors.mark_point[mark];
      for (Index other = setup.priors.point_begin[point]; other < setup.priors.point_begin[point + 1]; ++other)
        reach = std::min(reach, lowest[setup.priors.mark_image[other]]);
    }
    for (const Link& link : links_of(setup, image))
      first[position[link.unknown]] = std::min(first[position[link.unknown]], reach);
  }
  return first;
}

std::vector<Index> own_places(const Setup& setup) {
  std::vector<Index> position(setup.unknowns);
  std::iota(position.begin(), position.end(), 0);
  return position;
}

}  // namespace

EnvelopeSystem::EnvelopeSystem(const Setup& setup, const PassTable& table)
    : EnvelopeSystem(setup, table, own_places(setup), nullptr) {}

EnvelopeSystem::EnvelopeSystem(const Setup& setup, const PassTable& table, const Graph& graph)
    : EnvelopeSystem(setup, table, place_unknowns(setup, graph.banded_order()), &graph) {}

EnvelopeSystem::EnvelopeSystem(const Setup& setup, const PassTable& table, std::vector<Index> position,
                               const Graph* graph)
    : setup_(setup),
      table_(table),
      position_(std::move(position)),
      rank_(setup.columns),
      active_(setup.active_columns.size()),
      stride_(round_up(active_, table.double_lanes)),
      matrix_(graph == nullptr ? std::vector<Index>(setup.unknowns) : first_columns(setup, *graph, position_)) {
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

void EnvelopeSystem::add_plain(Index row, Index column, const double* block, std::size_t down, std::size_t across) {
  for (std::size_t done = 0, count = 0; done < active_; done += count) {  // The rows that lie in one tile.
    count = std::min(active_ - done, kSquare - (row + done) % kSquare);
    double* to = &matrix_.at(row + done, column);
    const double* from = block + done * down;
    for (std::size_t j = 0; j < active_; ++j, to += kSquare, from += across) {
      for (std::size_t i = 0; i < count; ++i) to[i] += from[i * down];
    }
  }
}

void EnvelopeSystem::add_block(const LinkView& links, Index a, Index b, const double* block) {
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

void EnvelopeSystem::complete(const OwnTerms& terms) {
  setup_.ranks.add_up(matrix_.all_values());
  const ImageSums at{setup_.columns};
  std::vector<double> block(active_ * stride_);
  const auto add = [&](Index first, Index second, const auto& entry) {
    for (std::size_t a = 0; a < active_; ++a) {
      for (std::size_t b = 0; b < active_; ++b)
        block[a * stride_ + b] = entry(setup_.active_columns[a], setup_.active_columns[b]);
    }
    add_block(terms.links, first, second, block.data());
  };
  for (Index image = 0; image < setup_.images.size(); ++image) {
    const double* sums = terms.image_sums + std::size_t{image} * at.size();
    add(image, image, [&](int a, int b) { return sums[at.block(a, b)] / 2; });
  }
  const PriorShape& marks = setup_.priors;
  for (std::size_t mark = 0; mark < marks.mark_image.size(); ++mark) {
    for (std::size_t other = marks.point_begin[marks.mark_point[mark]]; other < mark; ++other) {
      const Vec3d *own = terms.prior_couplings + mark * setup_.columns,
                  *others = terms.prior_couplings + other * setup_.columns;
      add(marks.mark_image[mark], marks.mark_image[other], [&](int a, int b) { return -dot(own[a], others[b]); });
    }
  }
  for (std::size_t k = 0; k < setup_.unknowns; ++k) matrix_.at(position_[k], position_[k]) += terms.damping[k];
}

ReducedMatrix EnvelopeSystem::take_matrix(const double* damping) {
  return {std::move(matrix_), std::move(position_), {damping, damping + setup_.unknowns}};
}

Step EnvelopeSystem::solve(const double* right, double* x, ThreadPool& pool) {
  if (!is_factored_) is_factored_ = matrix_.factor(table_, pool);
  if (!*is_factored_) return {};
  std::vector<double> placed(matrix_.padded_rows());
  for (std::size_t k = 0; k < setup_.unknowns; ++k) placed[position_[k]] = right[k];
  matrix_.solve(table_, placed.data(), pool);
  for (std::size_t k = 0; k < setup_.unknowns; ++k) x[k] = placed[position_[k]];
  return {true, 0, std::inner_product(right, right + setup_.unknowns, x, 0.0) / 2};
}

}  // namespace ba_gpu::cpu
