// Each rank walks through the files and keeps its own part. Keypoints never change, so the output gets them straight
// from the input.

#include "io/models/colmap_parts.h"
#include "io/shards/shard.h"

namespace ba_gpu {
namespace {

Model cameras_of(const Model& model) {
  const Problem& problem = model.problem;
  const Metadata& all = *model.metadata;
  const auto metadata = std::make_shared<Metadata>();
  std::tie(metadata->lenses, metadata->images, metadata->rigs, metadata->frames) =
      std::tie(all.lenses, all.images, all.rigs, all.frames);
  return {{problem.poses, problem.mounts, problem.lenses, problem.images, {}, {}, {}}, model.format, metadata};
}

Notes write_colmap_shard(const Model& model, const std::filesystem::path& folder, ColmapReader* images, Ranks& ranks,
                         int threads) {
  const std::size_t all_points = ranks.sum(model.problem.points.size());
  const auto write_points = [&](OutputFile* file) {
    const ColmapPoints points(model.problem, *model.metadata);
    write_in_turn(file, ranks, model.problem.points.size(), threads, [&](Text& text, std::size_t k) {
      ColmapRecords out(text, true);
      points.put(out, k);
    });
  };
  const auto copy_keypoints = [&](ColmapRecords& out, std::size_t) {
    images->next_record();
    const std::size_t count = skip_to_keypoints(*images);
    out.put_list(count);
    for (std::size_t word = 0; word < 3 * count; ++word) out.put(images->whole<std::uint64_t>("a keypoint"));
  };
  Notes notes;
  ThreadPool in_order(1);
  const ColmapBulk bulk{all_points, copy_keypoints, [&](ColmapWriter& file) { write_points(&file.file()); }};
  ranks.is_first() ? write_colmap_with(cameras_of(model), folder, true, in_order, notes, &bulk) : write_points(nullptr);
  return notes;
}

}  // namespace

Shard read_colmap_shard(const std::filesystem::path& folder, Ranks& ranks, int threads) {
  std::vector<std::size_t> cuts;
  if (ranks.is_first()) {
    ColmapReader in(folder, "points3D", true, 51);
    PointCuts counts(in.records_left());
    for (std::size_t point = 0; in.next_record(); ++point) counts.count(point, skip_point(in));
    cuts = counts.cut(ranks.size());
  }
  ranks.broadcast(cuts);
  std::size_t matches = 0;
  ThreadPool pool(threads);
  Model model = read_colmap_part(folder, cuts[ranks.rank()], cuts[ranks.rank() + 1], pool, matches);
  if (const std::size_t claimed = ranks.sum(model.problem.observations.size()); claimed != matches) {
    throw InputError(fmt::format("{}: its tracks have {} observations, but the images {}",
                                 colmap_file(folder, "points3D", true).string(), claimed, matches));
  }
  // It stays open, so the output may replace the input.
  const auto images = ranks.is_first() ? std::make_shared<ColmapReader>(folder, "images", true, 73) : nullptr;
  return {std::move(model), [images, &ranks, threads](const Model& solved, const std::filesystem::path& to) {
            return write_colmap_shard(solved, to, images.get(), ranks, threads);
          }};
}

}  // namespace ba_gpu
