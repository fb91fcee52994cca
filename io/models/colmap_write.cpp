#include <list>
#include <span>

#include "geometry/camera_models.h"
#include "io/bytes/streams.h"
#include "io/models/colmap_parts.h"
#include "io/models/colmap_prepare.h"
#include "support/function_ref.h"

namespace ba_gpu {
namespace {

/// How many records a thread formats at a time: about a megabyte.
constexpr std::size_t kSmallRecords = 8192, kImageRecords = 8;

/// The records of everything but the points.
struct CameraRecords {
  const Problem& problem;
  const Metadata& metadata;

  void put_camera(ColmapRecords& out, std::size_t k) const {
    out.put(metadata.lenses[k].id);
    out.put(problem.lenses[k].model);
    out.put(metadata.lenses[k].width);
    out.put(metadata.lenses[k].height);
    for (const double value : problem.lenses[k].params) out.put(value);
  }

  void put_rig(ColmapRecords& out, std::size_t k) const {
    const Rig& rig = metadata.rigs[k];
    out.put(rig.id);
    out.put(static_cast<std::uint32_t>(rig.members.size()));
    for (const Rig::Member& member : rig.members) {
      out.put(member.sensor);
      if (&member == rig.members.data()) continue;
      out.put(static_cast<std::uint8_t>(member.mount != kNoMount));
      if (member.mount != kNoMount) out.put(problem.mounts[member.mount]);
    }
  }

  void put_frame(ColmapRecords& out, std::size_t k) const {
    const Frame& frame = metadata.frames[k];
    out.put(frame.id);
    out.put(frame.rig);
    out.put(problem.poses[k]);
    out.put(static_cast<std::uint32_t>(frame.data.size()));
    for (const auto& [sensor, id] : frame.data) {
      out.put(sensor);
      out.put(id);
    }
  }

  /// Up to its keypoints.
  void put_image(ColmapRecords& out, std::size_t k) const {
    const Image& image = problem.images[k];
    out.put(metadata.images[k].id);
    out.put(image.mount == kNoMount ? problem.poses[image.pose] : to_pose(camera_from_world(problem, image)));
    out.put(metadata.lenses[image.lens].id);
    out.put_name(metadata.images[k].name);
  }
};

/// The observation that each keypoint has, or kNone.
class Matches {
 public:
  Matches(const Problem& problem, const Metadata& metadata, ThreadPool& pool) {
    for (const ImageRecord& record : metadata.images) begin_.push_back(begin_.back() + record.keypoints.size());
    observations_ = Buffer<Index>(begin_.back());
    pool.run_ranges(observations_.size(), kGrain, [&](std::size_t first, std::size_t last) {
      std::fill(&observations_[first], &observations_[last], kNone);
    });
    pool.run_ranges(problem.observations.size(), kGrain, [&](std::size_t first, std::size_t last) {
      for (std::size_t k = first; k < last; ++k) {
        const Index image = problem.observations[k].image;
        const std::size_t place = begin_[image] + metadata.keypoints[k];
        if (place < begin_[image + 1])
          std::atomic_ref(observations_[place]).store(static_cast<Index>(k), std::memory_order_relaxed);
      }
    });
    const std::size_t unmatched = std::count(observations_.data(), observations_.data() + begin_.back(), kNone);
    if (begin_.back() - unmatched != problem.observations.size())
      throw InputError("an observation has changed its image since it was read, so its metadata no longer fits");
  }

  [[nodiscard]] std::span<const Index> of(std::size_t image) const {
    return {&observations_[begin_[image]], &observations_[begin_[image + 1]]};
  }

 private:
  static constexpr std::size_t kGrain = 1 << 16;

  std::vector<std::size_t> begin_{0};
  Buffer<Index> observations_;
};

ColmapBulk own_bulk(const Problem& problem, const Metadata& metadata, ThreadPool& pool) {
  const auto all = std::make_shared<Matches>(problem, metadata, pool);
  const auto put_keypoints = [&problem, &metadata, all](ColmapRecords& out, std::size_t k) {
    const std::vector<Vec2d>& keypoints = metadata.images[k].keypoints;
    const std::span<const Index> matches = all->of(k);
    out.put_list(keypoints.size());
    for (std::size_t at = 0; at < keypoints.size(); ++at) {
      const Observation* seen = matches[at] == kNone ? nullptr : &problem.observations[matches[at]];
      out.put(seen == nullptr ? keypoints[at].x : seen->x);
      out.put(seen == nullptr ? keypoints[at].y : seen->y);
      out.put(seen == nullptr ? kNoPoint : metadata.point_ids[seen->point]);
    }
  };
  const auto put_points = [&](ColmapWriter& file) {
    const ColmapPoints points(problem, metadata);
    file.add(problem.points.size(), kSmallRecords, pool,
             [&](ColmapRecords& out, std::size_t k) { points.put(out, k); });
  };
  return {problem.points.size(), put_keypoints, put_points};
}

}  // namespace

ColmapPoints::ColmapPoints(const Problem& problem, const Metadata& metadata)
    : problem_(problem), metadata_(metadata), tracks_(problem), cameras_(to_cameras(problem)) {}

void ColmapPoints::put(ColmapRecords& out, std::size_t point) const {
  const std::span track(tracks_.observations.data() + tracks_.begin[point],
                        tracks_.begin[point + 1] - tracks_.begin[point]);
  double error = 0;
  for (const Index k : track) {
    const Observation& seen = problem_.observations[k];
    error += miss_px(cameras_[seen.image], problem_.points[point], seen) / static_cast<double>(track.size());
  }
  out.put(metadata_.point_ids[point]);
  for (const double value : problem_.points[point]) out.put(value);
  for (const std::uint8_t channel : metadata_.colours[point]) out.put(channel);
  out.put(error);
  out.put_list(track.size());
  for (const Index k : track) {
    out.put(metadata_.images[problem_.observations[k].image].id);
    out.put(metadata_.keypoints[k]);
  }
}

void make_colmap_folder(const std::filesystem::path& folder) {
  if (is_stream(folder))
    throw InputError(folder.string() + ": a COLMAP model is a folder and cannot go to a stream; choose another format");
  std::error_code error;
  std::filesystem::create_directories(folder, error);
  if (error) throw InputError(fmt::format("{}: cannot make the folder: {}", folder.string(), error.message()));
}

void write_colmap_with(const Model& model, const std::filesystem::path& folder, bool binary, ThreadPool& pool,
                       Notes& notes, const ColmapBulk* bulk) {
  make_colmap_folder(folder);
  // Frames that were left in the folder would override the new poses, so they are written anew.
  const bool had_frames = exists(colmap_file(folder, "frames", binary)) || exists(colmap_file(folder, "rigs", binary));
  const std::optional<Model> completed = prepared_for_colmap(model, had_frames, notes);
  const Model& full = completed ? *completed : model;
  const Problem& problem = full.problem;
  const Metadata& metadata = *full.metadata;
  const CameraRecords cameras{problem, metadata};
  const ColmapBulk large = bulk != nullptr ? *bulk : own_bulk(problem, metadata, pool);

  std::list<ColmapWriter> files;
  const auto write = [&](const char* stem, std::size_t records, const char* columns,
                         FunctionRef<void(ColmapRecords&, std::size_t)> put, std::size_t per_piece = kSmallRecords) {
    files.emplace_back(folder, stem, binary, records, columns).add(records, per_piece, pool, put);
  };
  write("cameras", problem.lenses.size(), "CAMERA_ID MODEL WIDTH HEIGHT PARAMS[]",
        std::bind_front(&CameraRecords::put_camera, cameras));
  write(
      "images", problem.images.size(),
      "IMAGE_ID QW QX QY QZ TX TY TZ CAMERA_ID NAME, then a line of (X Y POINT3D_ID)[]",
      [&](ColmapRecords& out, std::size_t k) {
        cameras.put_image(out, k);
        large.put_keypoints(out, k);
      },
      kImageRecords);
  large.put_points(files.emplace_back(folder, "points3D", binary, large.points,
                                      "POINT3D_ID X Y Z R G B ERROR (IMAGE_ID POINT2D_IDX)[]"));
  if (had_frames || !metadata.rigs.empty()) {
    write("rigs", metadata.rigs.size(),
          "RIG_ID NUM_SENSORS REF_TYPE REF_ID (TYPE ID HAS_POSE [QW QX QY QZ TX TY TZ])[]",
          std::bind_front(&CameraRecords::put_rig, cameras));
    write("frames", metadata.frames.size(),
          "FRAME_ID RIG_ID QW QX QY QZ TX TY TZ NUM_DATA_IDS (TYPE SENSOR_ID DATA_ID)[]",
          std::bind_front(&CameraRecords::put_frame, cameras));
  }
  for (ColmapWriter& writer : files) writer.file().finish();
  for (ColmapWriter& writer : files) writer.file().commit();
  if (!binary && exists(colmap_file(folder, "cameras", true))) {
    notes.emplace_back("the folder also holds a binary model, which is read in preference to this text one");
  }
}

void write_colmap(const Model& model, const std::filesystem::path& folder, bool binary, ThreadPool& pool,
                  Notes& notes) {
  write_colmap_with(model, folder, binary, pool, notes, nullptr);
}

}  // namespace ba_gpu
