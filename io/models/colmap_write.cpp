#include <list>
#include <span>

#include "io/bytes/streams.h"
#include "io/models/colmap_parts.h"
#include "io/models/colmap_prepare.h"
#include "support/function_ref.h"

namespace ba_gpu {
namespace {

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

ColmapBulk own_bulk(const Problem& problem, const Metadata& metadata) {
  std::vector<std::vector<const Observation*>> matches;
  matches.reserve(metadata.images.size());
  for (const ImageRecord& record : metadata.images) matches.emplace_back(record.keypoints.size());
  for (std::size_t k = 0; k < problem.observations.size(); ++k) {
    auto& keypoints = matches[problem.observations[k].image];
    if (metadata.keypoints[k] >= keypoints.size() ||
        std::exchange(keypoints[metadata.keypoints[k]], &problem.observations[k]) != nullptr) {
      throw InputError(
          fmt::format("observation {} has changed its image since it was read, so its metadata no longer fits", k));
    }
  }
  auto put_keypoints = [&metadata, matches = std::move(matches)](ColmapRecords& out, std::size_t k) {
    const std::vector<Vec2d>& keypoints = metadata.images[k].keypoints;
    out.put_list(keypoints.size());
    for (std::size_t at = 0; at < keypoints.size(); ++at) {
      const Observation* seen = matches[k][at];
      out.put(seen == nullptr ? keypoints[at].x : seen->x);
      out.put(seen == nullptr ? keypoints[at].y : seen->y);
      out.put(seen == nullptr ? kNoPoint : metadata.point_ids[seen->point]);
    }
  };
  const auto put_points = [&](ColmapWriter& file) {
    const ColmapPoints points(problem, metadata);
    for (std::size_t k = 0; k < problem.points.size(); ++k) file.add([&](ColmapRecords& out) { points.put(out, k); });
  };
  return {problem.points.size(), std::move(put_keypoints), put_points};
}

}  // namespace

void ColmapPoints::put(ColmapRecords& out, std::size_t point) const {
  const std::span track(tracks_.observations.data() + tracks_.begin[point],
                        tracks_.begin[point + 1] - tracks_.begin[point]);
  double error = 0;
  for (const Index k : track)
    error += std::hypot(residuals_[k][0], residuals_[k][1]) / static_cast<double>(track.size());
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

void write_colmap_with(const Model& model, const std::filesystem::path& folder, bool binary, Notes& notes,
                       const ColmapBulk* bulk) {
  make_colmap_folder(folder);
  // Frames that were left in the folder would override the new poses, so they are written anew.
  const bool had_frames = exists(colmap_file(folder, "frames", binary)) || exists(colmap_file(folder, "rigs", binary));
  const Model full = prepared_for_colmap(model, had_frames, notes);
  const Problem& problem = full.problem;
  const Metadata& metadata = *full.metadata;
  const CameraRecords cameras{problem, metadata};
  const ColmapBulk large = bulk != nullptr ? *bulk : own_bulk(problem, metadata);

  std::list<ColmapWriter> files;
  const auto write = [&](const char* stem, std::size_t records, const char* columns,
                         FunctionRef<void(ColmapRecords&, std::size_t)> put) {
    ColmapWriter& file = files.emplace_back(folder, stem, binary, records, columns);
    for (std::size_t k = 0; k < records; ++k) file.add([&](ColmapRecords& out) { put(out, k); });
  };
  write("cameras", problem.lenses.size(), "CAMERA_ID MODEL WIDTH HEIGHT PARAMS[]",
        std::bind_front(&CameraRecords::put_camera, cameras));
  write("images", problem.images.size(),
        "IMAGE_ID QW QX QY QZ TX TY TZ CAMERA_ID NAME, then a line of (X Y POINT3D_ID)[]",
        [&](ColmapRecords& out, std::size_t k) {
          cameras.put_image(out, k);
          large.put_keypoints(out, k);
        });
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
  for (ColmapWriter& file : files) file.flush().finish();
  for (ColmapWriter& file : files) file.flush().commit();
  if (!binary && exists(colmap_file(folder, "cameras", true))) {
    notes.emplace_back("the folder also holds a binary model, which is read in preference to this text one");
  }
}

void write_colmap(const Model& model, const std::filesystem::path& folder, bool binary, Notes& notes) {
  write_colmap_with(model, folder, binary, notes, nullptr);
}

}  // namespace ba_gpu
