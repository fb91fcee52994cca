#include "geometry/camera_models.h"
#include "io/models/colmap_parts.h"
#include "support/buckets.h"

namespace ba_gpu {
namespace {

class ModelReader {
 public:
  ModelReader(std::filesystem::path folder, bool binary) : folder_(std::move(folder)), binary_(binary) {}

  Model read() {
    read_rigged_cameras();
    read_images(true);
    read_points(0, SIZE_MAX, [&](const ColmapReader& in, Observation& seen, Index keypoint, std::uint64_t id) {
      const ImageRecord& record = metadata_.images[seen.image];
      if (id == kNoPoint || std::exchange(matches_[seen.image][keypoint], kNoPoint) != id)
        in.fail(false_claim(id, keypoint, seen.image));
      seen.x = record.keypoints[keypoint].x, seen.y = record.keypoints[keypoint].y;
    });
    check_matches();
    return take();
  }

  Model read_part(std::size_t first, std::size_t last, std::size_t& matches) {
    read_rigged_cameras();
    read_images(false);
    read_points(first, last, [](const ColmapReader&, Observation&, Index, std::uint64_t) {});
    matches = fetch_keypoints();
    return take();
  }

 private:
  Model take() {
    return {std::move(problem_), binary_ ? Format::colmap_binary : Format::colmap_text,
            std::make_shared<Metadata>(std::move(metadata_))};
  }

  [[nodiscard]] std::string false_claim(std::uint64_t point, Index keypoint, Index image) const {
    return fmt::format("point {} claims keypoint {} of image {}, which the images file does not give it", point,
                       keypoint, metadata_.images[image].id);
  }

  /// Gives the observations their pixels, from a second reading of the images. Returns all the keypoints with a point.
  std::size_t fetch_keypoints() {
    std::vector<Observation>& all = problem_.observations;
    const Buckets by_image(problem_.images.size(), all.size(), [&](std::size_t k) { return all[k].image; });
    std::vector<Vec2d> keypoints;
    std::vector<std::uint64_t> ids;
    std::size_t matches = 0;
    Index image = 0;
    for (ColmapReader in(folder_, "images", true, 73); in.next_record() && image < by_image.size(); ++image) {
      keypoints.clear(), ids.clear();
      if (skip_to_keypoints(in) != keypoint_counts_[image]) in.fail("the file has changed while it was read");
      read_keypoints(in, keypoint_counts_[image], keypoints, ids);
      matches += ids.size() - std::ranges::count(ids, kNoPoint);
      for (const Index k : by_image[image]) {
        const Index keypoint = metadata_.keypoints[k];
        const std::uint64_t id = metadata_.point_ids[all[k].point];
        if (id == kNoPoint || std::exchange(ids[keypoint], kNoPoint) != id)
          throw InputError(colmap_file(folder_, "points3D", true).string() + ": " + false_claim(id, keypoint, image));
        all[k].x = keypoints[keypoint].x, all[k].y = keypoints[keypoint].y;
      }
    }
    return matches;
  }

  static void read_keypoints(ColmapReader& in, std::size_t count, std::vector<Vec2d>& keypoints,
                             std::vector<std::uint64_t>& ids) {
    for (; count > 0; --count) {
      keypoints.push_back({in.number("a keypoint's x"), in.number("a keypoint's y")});
      ids.push_back(in.point_id());
    }
  }

  void read_rigged_cameras() {
    read_cameras();
    const auto has = [&](const char* stem) { return std::filesystem::exists(colmap_file(folder_, stem, binary_)); };
    if (has("rigs") || has("frames")) {
      read_rigs();
      read_frames();
    }
  }

  void read_cameras() {
    for (ColmapReader in(folder_, "cameras", binary_, 40); in.next_record();) {
      LensRecord& record = metadata_.lenses.emplace_back();
      Lens& lens = problem_.lenses.emplace_back();
      lenses_.add(in, record.id = in.whole<std::uint32_t>("a camera id"));
      lens.model = in.model();
      record.width = in.whole<std::uint64_t>("the width");
      record.height = in.whole<std::uint64_t>("the height");
      const ModelInfo& info = model_info(lens.model);
      for (int k = 1; k <= info.parameters(); ++k)
        lens.params.push_back(in.number(fmt::format("parameter {} of {}", k, info.name)));
    }
  }

  void read_rigs() {
    for (ColmapReader in(folder_, "rigs", binary_, 8); in.next_record();) {
      Rig& rig = metadata_.rigs.emplace_back();
      rigs_.add(in, rig.id = in.whole<std::uint32_t>("a rig id"));
      for (auto left = in.whole<std::uint32_t>("the number of sensors"); left > 0; --left) {
        Rig::Member member{in.sensor()};
        if (!rig.members.empty() && in.whole<std::uint8_t>("whether a sensor has a pose") != 0) {
          member.mount = static_cast<Index>(problem_.mounts.size());
          problem_.mounts.push_back(in.pose());
        }
        rig.members.push_back(member);
      }
    }
  }

  void read_frames() {
    ColmapIds frames("frame");
    for (ColmapReader in(folder_, "frames", binary_, 68); in.next_record();) {
      Frame& frame = metadata_.frames.emplace_back();
      frames.add(in, frame.id = in.whole<std::uint32_t>("a frame id"));
      const Rig& rig = metadata_.rigs[rigs_.find(in, frame.rig = in.whole<std::uint32_t>("a rig id"))];
      problem_.poses.push_back(in.pose());
      for (auto left = in.whole<std::uint32_t>("the number of measurements"); left > 0; --left) {
        const Sensor sensor = in.sensor();
        const auto id = in.whole<std::uint64_t>("a data id");
        frame.data.emplace_back(sensor, id);
        if (sensor.type != kCameraSensor) continue;
        const auto member = std::find_if(rig.members.begin(), rig.members.end(),
                                         [&](const Rig::Member& m) { return m.sensor == sensor; });
        if (member == rig.members.end() || (member != rig.members.begin() && member->mount == kNoMount)) {
          in.fail(fmt::format("rig {} has no pose for camera {}", rig.id, sensor.id));
        }
        const Image image{static_cast<Index>(problem_.poses.size() - 1), lenses_.find(in, sensor.id), member->mount};
        if (!framed_.emplace(id, image).second) in.fail(fmt::format("image {} is in two frames", id));
      }
    }
  }

  void read_images(bool with_keypoints) {
    for (ColmapReader in(folder_, "images", binary_, 73); in.next_record();) {
      ImageRecord& record = metadata_.images.emplace_back();
      images_.add(in, record.id = in.whole<std::uint32_t>("an image id"));
      const Pose pose = in.pose();
      const Index lens = lenses_.find(in, in.whole<std::uint32_t>("a camera id"));
      if (metadata_.rigs.empty() && metadata_.frames.empty()) {
        problem_.images.push_back({static_cast<Index>(problem_.poses.size()), lens});
        problem_.poses.push_back(pose);
      } else {  // As in COLMAP, the frame's pose overrides the image's.
        const auto found = framed_.find(record.id);
        if (found == framed_.end() || found->second.lens != lens)
          in.fail(fmt::format("no frame holds image {} with its camera", record.id));
        problem_.images.push_back(found->second);
      }
      record.name = in.name();
      in.keypoint_line();
      const std::size_t count = keypoint_counts_.emplace_back(in.list("keypoints", 24, 3));
      with_keypoints ? read_keypoints(in, count, record.keypoints, matches_.emplace_back()) : in.skip(24 * count);
    }
  }

  /// place(reader, observation, keypoint, point's id) may give each its pixel.
  template <class Place>
  void read_points(std::size_t first, std::size_t last, const Place& place) {
    ColmapIds points("point");
    ColmapReader in(folder_, "points3D", binary_, 51);
    for (std::size_t index = 0; index < last && in.next_record(); ++index) {
      if (index < first) {
        skip_point(in);
        continue;
      }
      const auto id = in.whole<std::uint64_t>("a point id");
      points.add(in, metadata_.point_ids.emplace_back(id));
      problem_.points.push_back({in.number("a point's x"), in.number("a point's y"), in.number("a point's z")});
      for (std::uint8_t& channel : metadata_.colours.emplace_back())
        channel = in.whole<std::uint8_t>("a point's colour");
      in.skip_number("a point's error");
      for (std::size_t left = in.list("observations", 8, 2); left > 0; --left) {
        const Index image = images_.find(in, in.whole<std::uint32_t>("an image id"));
        const auto keypoint = in.whole<std::uint32_t>("a keypoint index");
        if (keypoint >= keypoint_counts_[image])
          in.fail(fmt::format("image {} has no keypoint {}", metadata_.images[image].id, keypoint));
        place(in,
              problem_.observations.emplace_back(Observation{image, static_cast<Index>(problem_.points.size() - 1)}),
              keypoint, id);
        metadata_.keypoints.push_back(keypoint);
      }
    }
  }

  /// A text file has no count, so this is how a cut one shows.
  void check_matches() const {
    for (std::size_t image = 0; image < matches_.size(); ++image) {
      for (const std::uint64_t id : matches_[image]) {
        if (id == kNoPoint) continue;
        throw InputError(fmt::format("{}: image {} sees point {}, but no track says so; is the file cut short?",
                                     colmap_file(folder_, "points3D", binary_).string(), metadata_.images[image].id,
                                     id));
      }
    }
  }

  std::filesystem::path folder_;
  bool binary_;
  Problem problem_;
  Metadata metadata_;
  ColmapIds lenses_{"camera"}, rigs_{"rig"}, images_{"image"};
  std::unordered_map<std::uint64_t, Image> framed_;
  std::vector<std::size_t> keypoint_counts_;
  std::vector<std::vector<std::uint64_t>> matches_;  // Each keypoint's point id, until a track claims it.
};

}  // namespace

std::size_t skip_to_keypoints(ColmapReader& in) {
  in.skip(64);  // Two ids and a pose.
  in.name();
  return in.list("keypoints", 24, 3);
}

std::size_t skip_point(ColmapReader& in) {
  in.skip(43);  // Its id, position, colour and error.
  const std::size_t length = in.list("observations", 8, 2);
  in.skip(8 * length);
  return length;
}

Model read_colmap_part(const std::filesystem::path& folder, std::size_t first, std::size_t last, std::size_t& matches) {
  return ModelReader(folder, true).read_part(first, last, matches);
}

Model read_colmap(const std::filesystem::path& folder, bool binary) { return ModelReader(folder, binary).read(); }

}  // namespace ba_gpu
