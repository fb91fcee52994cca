#include "io/shards/shard.h"

#include <numeric>

#include "io/models/bal_parts.h"
#include "io/models/colmap_stream.h"

namespace ba_gpu {
namespace {

std::optional<Format> format_in_shards(const std::filesystem::path& path) {
  std::error_code ignored;
  const auto has = [&](const char* stem) { return is_regular_file(colmap_file(path, stem, true), ignored); };
  if (has("cameras") && has("images") && has("points3D")) return Format::colmap_binary;
  return is_plain_bal(path) ? std::optional(Format::bal) : std::nullopt;
}

}  // namespace

PointCuts::PointCuts(std::size_t points)
    : points_(points), shift_(static_cast<int>(std::bit_width(points >> 16))), counts_((points >> shift_) + 1) {}

std::vector<std::size_t> PointCuts::cut(int ranks) const {
  const std::size_t total = std::accumulate(counts_.begin(), counts_.end(), std::size_t{0});
  std::vector<std::size_t> cuts{0};
  std::size_t run = 0, before = 0;
  for (int rank = 1; rank < ranks; ++rank) {
    while (run < counts_.size() && before + counts_[run] / 2 < total * rank / ranks) before += counts_[run++];
    cuts.push_back(std::min(run << shift_, points_));
  }
  cuts.push_back(points_);
  return cuts;
}

std::optional<Format> shardable_format(const std::filesystem::path& path, Ranks& ranks) {
  const std::optional<Format> format = format_in_shards(path);
  return ranks.all(format.has_value()) ? format : std::nullopt;  // Not if some rank cannot see it.
}

Shard read_shard(const std::filesystem::path& path, Format format, Ranks& ranks, int threads) {
  Shard shard = (format == Format::bal ? read_bal_shard : read_colmap_shard)(path, ranks, threads);
  try {
    shard.model.problem.validate();
  } catch (const InputError& error) {
    throw InputError(fmt::format("{}: in the shard of rank {}: {}", path.string(), ranks.rank(), error.what()));
  }
  return shard;
}

void write_in_turn(OutputFile* file, Ranks& ranks, std::size_t count, int threads,
                   FunctionRef<void(Text&, std::size_t)> record) {
  // A batch is about 15 MB. All of a rank's text would take more memory than its solve did.
  constexpr std::size_t kRecordsInAPiece = 1 << 13, kPiecesInABatch = 32;
  ThreadPool pool(threads);
  std::vector<std::string> batch(kPiecesInABatch);
  const auto format_batch = [&](std::size_t first_piece) {
    const std::size_t done = first_piece * kRecordsInAPiece;
    pool.run_ranges(std::min(count - done, kPiecesInABatch * kRecordsInAPiece), kRecordsInAPiece,
                    [&](std::size_t first, std::size_t last) {
                      Text text;
                      for (std::size_t k = first; k < last; ++k) record(text, done + k);
                      batch[first / kRecordsInAPiece].assign(text.data(), text.size());
                    });
  };
  std::exception_ptr failure;
  format_batch(0);
  const std::vector<std::size_t> pieces = ranks.each(ceil_div(count, kRecordsInAPiece));
  for (int turn = 0; turn < ranks.size(); ++turn) {
    const bool is_own = turn == ranks.rank();
    for (std::size_t k = 0; k < pieces[turn]; ++k) {
      if (is_own && k > 0 && k % kPiecesInABatch == 0) format_batch(k);
      const std::vector<char> piece =
          ranks.gather_at_first<char>(is_own ? batch[k % kPiecesInABatch] : std::string_view());
      try {
        if (file != nullptr && !failure) file->write({piece.data(), piece.size()});
      } catch (const InputError&) {
        failure = std::current_exception();
      }
    }
  }
  if (failure) std::rethrow_exception(failure);
}

}  // namespace ba_gpu
