#include <list>
#include <span>

#include "io/colmap_prepare.h"
#include "io/colmap_stream.h"

namespace ba_gpu {
namespace {

void put_cameras(ColmapWriter& out, const Problem& problem, const Metadata& metadata) {
  for (std::size_t k = 0; k < problem.lenses.size(); ++k) {
    out.put(metadata.lenses[k].id);
    out.put(problem.lenses[k].model);
    out.put(metadata.lenses[k].width);
    out.put(metadata.lenses[k].height);
    for (const double value : problem.lenses[k].params) out.put(value);
    out.end_record();
  }
}

void put_rigs(ColmapWriter& out, const Problem& problem, const Metadata& metadata) {
  for (const Rig& rig : metadata.rigs) {
    out.put(rig.id);
    out.put(static_cast<std::uint32_t>(rig.members.size()));
    for (const Rig::Member& member : rig.members) {
      out.put(member.sensor);
      if (&member == rig.members.data()) continue;
      out.put(static_cast<std::uint8_t>(member.mount != kNoMount));
      if (member.mount != kNoMount) out.put(problem.mounts[member.mount]);
    }
    out.end_record();
  }
}

void put_frames(ColmapWriter& out, const Problem& problem, const Metadata& metadata) {
  for (std::size_t k = 0; k < metadata.frames.size(); ++k) {
    const Frame& frame = metadata.frames[k];
    out.put(frame.id);
    out.put(frame.rig);
    out.put(problem.poses[k]);
    out.put(static_cast<std::uint32_t>(frame.data.size()));
    for (const auto& [sensor, id] : frame.data) {
      out.put(sensor);
      out.put(id);
    }
    out.end_record();
  }
}

void put_images(ColmapWriter& out, const Problem& problem, const Metadata& metadata) {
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
  for (std::size_t k = 0; k < problem.images.size(); ++k) {
    const Image& image = problem.images[k];
    const ImageRecord& record = metadata.images[k];
    out.put(record.id);
    out.put(image.mount == kNoMount ? problem.poses[image.pose] : to_pose(camera_from_world(problem, image)));
    out.put(metadata.lenses[image.lens].id);
    out.put_name(record.name);
    out.put_list(record.keypoints.size());
    for (std::size_t at = 0; at < record.keypoints.size(); ++at) {
      const Observation* seen = matches[k][at];
      out.put(seen == nullptr ? record.keypoints[at].x : seen->x);
      out.put(seen == nullptr ? record.keypoints[at].y : seen->y);
      out.put(seen == nullptr ? kNoPoint : metadata.point_ids[seen->point]);
    }
    out.end_record();
  }
}

void put_points(ColmapWriter& out, const Problem& problem, const Metadata& metadata) {
  const PointTracks tracks(problem);
  const auto residuals = problem.residuals();
  for (std::size_t point = 0; point < problem.points.size(); ++point) {
    const std::span track(tracks.observations.data() + tracks.begin[point],
                          tracks.begin[point + 1] - tracks.begin[point]);
    double error = 0;
    for (const Index k : track)
      error += std::hypot(residuals[k][0], residuals[k][1]) / static_cast<double>(track.size());
    out.put(metadata.point_ids[point]);
    for (const double value : problem.points[point]) out.put(value);
    for (const std::uint8_t channel : metadata.colours[point]) out.put(channel);
    out.put(error);
    out.put_list(track.size());
    for (const Index k : track) {
      out.put(metadata.images[problem.observations[k].image].id);
      out.put(metadata.keypoints[k]);
    }
    out.end_record();
  }
}

}  // namespace

void write_colmap(const Model& model, const std::filesystem::path& folder, bool binary, Notes& notes) {
  std::error_code error;
  std::filesystem::create_directories(folder, error);
  if (error) throw InputError(fmt::format("{}: cannot make the folder: {}", folder.string(), error.message()));
  // Frames that were left in the folder would override the new poses, so they are written anew.
  const bool had_frames = exists(colmap_file(folder, "frames", binary)) || exists(colmap_file(folder, "rigs", binary));
  const Model full = prepared_for_colmap(model, had_frames, notes);
  const Problem& problem = full.problem;
  const Metadata& metadata = *full.metadata;

  std::list<ColmapWriter> files;
  const auto write = [&](const char* stem, std::size_t records, const char* columns, auto put) {
    put(files.emplace_back(folder, stem, binary, records, columns), problem, metadata);
    files.back().finish();
  };
  write("cameras", problem.lenses.size(), "CAMERA_ID MODEL WIDTH HEIGHT PARAMS[]", put_cameras);
  write("images", problem.images.size(),
        "IMAGE_ID QW QX QY QZ TX TY TZ CAMERA_ID NAME, then a line of (X Y POINT3D_ID)[]", put_images);
  write("points3D", problem.points.size(), "POINT3D_ID X Y Z R G B ERROR (IMAGE_ID POINT2D_IDX)[]", put_points);
  if (had_frames || !metadata.rigs.empty()) {
    write("rigs", metadata.rigs.size(),
          "RIG_ID NUM_SENSORS REF_TYPE REF_ID (TYPE ID HAS_POSE [QW QX QY QZ TX TY TZ])[]", put_rigs);
    write("frames", metadata.frames.size(),
          "FRAME_ID RIG_ID QW QX QY QZ TX TY TZ NUM_DATA_IDS (TYPE SENSOR_ID DATA_ID)[]", put_frames);
  }
  for (ColmapWriter& file : files) file.finish().commit();
  if (!binary && exists(colmap_file(folder, "cameras", true))) {
    notes.emplace_back("the folder also holds a binary model, which is read in preference to this text one");
  }
}

}  // namespace ba_gpu
