#include <unordered_map>

#include "geometry/camera_models.h"
#include "io/colmap_stream.h"
#include "io/formats.h"

namespace ba_gpu {
namespace {

/// From ids, which may have gaps and any order, to indices.
class Ids {
 public:
  explicit Ids(const char* kind) : kind_(kind) {}

  void add(const ColmapReader& in, std::uint64_t id) {
    if (!indices_.emplace(id, static_cast<Index>(indices_.size())).second)
      in.fail(fmt::format("{} {} appears twice", kind_, id));
  }
  [[nodiscard]] Index find(const ColmapReader& in, std::uint64_t id) const {
    const auto found = indices_.find(id);
    if (found == indices_.end()) in.fail(fmt::format("there is no {} {}", kind_, id));
    return found->second;
  }

 private:
  const char* kind_;
  std::unordered_map<std::uint64_t, Index> indices_;
};

class ModelReader {
 public:
  ModelReader(std::filesystem::path folder, bool binary) : folder_(std::move(folder)), binary_(binary) {}

  Model read() {
    read_cameras();
    const auto has = [&](const char* stem) { return std::filesystem::exists(colmap_file(folder_, stem, binary_)); };
    if (has("rigs") || has("frames")) {
      read_rigs();
      read_frames();
    }
    read_images();
    read_points();
    check_matches();
    return {std::move(problem_), binary_ ? Format::colmap_binary : Format::colmap_text,
            std::make_shared<Metadata>(std::move(metadata_))};
  }

 private:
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
    Ids frames("frame");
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

  void read_images() {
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
      std::vector<std::uint64_t>& matches = matches_.emplace_back();
      for (std::size_t left = in.list("keypoints", 24, 3); left > 0; --left) {
        record.keypoints.push_back({in.number("a keypoint's x"), in.number("a keypoint's y")});
        matches.push_back(in.point_id());
      }
    }
  }

  void read_points() {
    Ids points("point");
    for (ColmapReader in(folder_, "points3D", binary_, 51); in.next_record();) {
      const auto id = in.whole<std::uint64_t>("a point id");
      points.add(in, metadata_.point_ids.emplace_back(id));
      problem_.points.push_back({in.number("a point's x"), in.number("a point's y"), in.number("a point's z")});
      for (std::uint8_t& channel : metadata_.colours.emplace_back())
        channel = in.whole<std::uint8_t>("a point's colour");
      in.skip_number("a point's error");
      for (std::size_t left = in.list("observations", 8, 2); left > 0; --left) {
        const Index image = images_.find(in, in.whole<std::uint32_t>("an image id"));
        const auto keypoint = in.whole<std::uint32_t>("a keypoint index");
        const ImageRecord& record = metadata_.images[image];
        if (keypoint >= record.keypoints.size())
          in.fail(fmt::format("image {} has no keypoint {}", record.id, keypoint));
        if (id == kNoPoint || std::exchange(matches_[image][keypoint], kNoPoint) != id) {
          in.fail(fmt::format("point {} claims keypoint {} of image {}, which the images file does not give it", id,
                              keypoint, record.id));
        }
        problem_.observations.push_back({image, static_cast<Index>(problem_.points.size() - 1),
                                         record.keypoints[keypoint].x, record.keypoints[keypoint].y});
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
  Ids lenses_{"camera"}, rigs_{"rig"}, images_{"image"};
  std::unordered_map<std::uint64_t, Image> framed_;
  std::vector<std::vector<std::uint64_t>> matches_;  // Each keypoint's point id, until a track claims it.
};

}  // namespace

Model read_colmap(const std::filesystem::path& folder, bool binary) { return ModelReader(folder, binary).read(); }

}  // namespace ba_gpu
