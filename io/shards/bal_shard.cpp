// Each rank parses a stretch of the file's bytes, and sends the observations in it to the ranks that have their points.
// For writing they go back, so the file keeps its order.

#include <numeric>

#include "io/models/bal_parts.h"
#include "io/shards/shard.h"

namespace ba_gpu {
namespace {

/// The values of the body's words, of which each rank has a run.
class SpreadWords {
 public:
  SpreadWords(const std::filesystem::path& path, const BalHeader& header, std::uint64_t body, Ranks& ranks, int threads)
      : ranks_(ranks) {
    const std::uint64_t size = file_size(path);
    const auto edge = [&](int rank) {
      return rank == ranks.size() ? size : body + (size - body) / ranks.size() * rank;
    };
    ThreadPool pool(threads);
    const BalWords words(path, edge(ranks.rank()), edge(ranks.rank() + 1), pool);
    first_ = ranks.offset_of(words.size());
    values_.resize(words.size());
    words.read(header, first_, [&](std::size_t word, double value) { values_[word - first_] = value; });
    const std::size_t held = ranks.sum(words.size());
    if (held < header.words() && ranks.rank() + 1 == ranks.size()) words.fail_at_end(header.shortfall(held));
  }

  [[nodiscard]] std::size_t first() const { return first_; }
  [[nodiscard]] std::size_t last() const { return first_ + values_.size(); }

  /// Each rank asks for its own range.
  [[nodiscard]] std::vector<double> fetch(std::size_t from, std::size_t to) const {
    const auto wanted = ranks_.each(std::array{from, to});
    return ranks_.deal<double>([&](int rank) {
      const auto own = [&](std::size_t word) { return values_.data() + (std::clamp(word, first(), last()) - first_); };
      return std::span(own(wanted[rank][0]), own(wanted[rank][1]));
    });
  }

 private:
  Ranks& ranks_;
  std::size_t first_ = 0;
  std::vector<double> values_;
};

/// The way of a rank's stretch of the observations to their owners.
struct Route {
  std::size_t first_point = 0;
  std::vector<std::uint16_t> owners;  ///< of each in the stretch
  std::vector<std::size_t> arrived;   ///< how many came to this rank from each

  static std::vector<std::size_t> starts(const std::vector<std::size_t>& counts) {
    std::vector<std::size_t> first(counts.size() + 1);
    std::partial_sum(counts.begin(), counts.end(), first.begin() + 1);
    return first;
  }

  static std::vector<Observation> send(const std::vector<Observation>& all, const std::vector<std::size_t>& counts,
                                       Ranks& ranks, std::vector<std::size_t>& arrived) {
    const std::vector<std::size_t> first = starts(counts);
    return ranks.deal<Observation>([&](int rank) { return std::span(all).subspan(first[rank], counts[rank]); },
                                   &arrived);
  }
};

Notes write_bal_shard(const Model& model, const std::filesystem::path& path, const BalHeader& header,
                      const Route& route, Ranks& ranks, int threads) {
  const Problem& problem = model.problem;
  Notes notes;
  const FlatCameras cameras(model, Format::bal, notes);
  std::vector<Observation> moving = problem.observations;
  for (Observation& seen : moving) {
    const Vec2d pixel = cameras.pixel(seen);
    seen = {seen.image, static_cast<Index>(route.first_point + seen.point), pixel.x, pixel.y};
  }
  std::vector<std::size_t> counts;
  moving = Route::send(moving, route.arrived, ranks, counts);
  std::vector<std::size_t> next = Route::starts(counts);
  std::vector<Index> order;
  order.reserve(moving.size());
  for (const std::uint16_t owner : route.owners) order.push_back(static_cast<Index>(next[owner]++));

  const auto file = ranks.is_first() ? std::make_unique<OutputFile>(path) : nullptr;
  if (file) file->write(fmt::format("{} {} {}\n", header.cameras, header.points, header.observations));
  write_in_turn(file.get(), ranks, order.size(), threads,
                [&](Text& text, std::size_t k) { append_bal_observation(text, moving[order[k]]); });
  write_in_turn(file.get(), ranks, file ? header.cameras : 0, threads,
                [&](Text& text, std::size_t k) { append_bal_camera(text, model, cameras, k); });
  write_in_turn(file.get(), ranks, problem.points.size(), threads,
                [&](Text& text, std::size_t k) { append_bal_point(text, problem.points[k]); });
  if (file) file->commit();
  return notes;
}

}  // namespace

Shard read_bal_shard(const std::filesystem::path& path, Ranks& ranks, int threads) {
  if (ranks.size() > UINT16_MAX) throw InputError("a BAL file can be read by at most 65535 ranks");
  const InputFile head = InputFile::slice(path, 0, 4096);
  Scanner start(head);
  const BalHeader header(start);
  auto words = std::make_unique<SpreadWords>(path, header, start.position() - head.bytes().data(), ranks, threads);

  // An observation goes with its first word.
  const auto edge = [&](std::size_t word) { return std::min(round_up(word, 4), header.first_camera_word()); };
  std::vector<double> values = words->fetch(edge(words->first()), edge(words->last()));
  PointCuts counts(header.points);
  for (std::size_t k = 1; k < values.size(); k += 4) counts.count(static_cast<std::size_t>(values[k]), 1);
  counts.add_other_ranks(ranks);
  const std::vector<std::size_t> cuts = counts.cut(ranks.size());

  Model model;
  add_bal_cameras(model, words->fetch(header.first_camera_word(), header.first_point_word()));
  const std::vector<double> xyz = words->fetch(header.first_point_word() + 3 * cuts[ranks.rank()],
                                               header.first_point_word() + 3 * cuts[ranks.rank() + 1]);
  words.reset();
  model.problem.points.resize(xyz.size() / 3);
  for (std::size_t k = 0; k < xyz.size(); ++k) model.problem.points[k / 3][k % 3] = xyz[k];

  Route route{cuts[ranks.rank()], std::vector<std::uint16_t>(values.size() / 4), {}};
  std::vector<std::size_t> sizes(ranks.size());
  for (std::size_t k = 0; k < route.owners.size(); ++k) {
    route.owners[k] = static_cast<std::uint16_t>(owner_of(cuts, static_cast<std::size_t>(values[4 * k + 1])));
    ++sizes[route.owners[k]];
  }
  std::vector<std::size_t> next = Route::starts(sizes);
  std::vector<Observation> sorted(route.owners.size());
  for (std::size_t k = 0; k < sorted.size(); ++k) {
    const double* v = &values[4 * k];
    sorted[next[route.owners[k]]++] = {static_cast<Index>(v[0]),
                                       static_cast<Index>(static_cast<std::size_t>(v[1]) - cuts[route.owners[k]]), v[2],
                                       -v[3]};
  }
  values = std::vector<double>();
  model.problem.observations = Route::send(sorted, sizes, ranks, route.arrived);
  return {std::move(model),
          [header, route = std::move(route), &ranks, threads](const Model& solved, const std::filesystem::path& to) {
            return write_bal_shard(solved, to, header, route, ranks, threads);
          }};
}

}  // namespace ba_gpu
