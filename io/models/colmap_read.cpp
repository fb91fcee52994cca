#include "geometry/camera_models.h"
#include "io/bytes/pieces.h"
#include "io/models/colmap_parts.h"
#include "support/buckets.h"
#include "support/large_vector.h"

namespace ba_gpu {
namespace {

class ModelReader {
 public:
  ModelReader(std::filesystem::path folder, bool binary, ThreadPool& pool)
      : folder_(std::move(folder)), binary_(binary), pool_(pool) {}

  Model read() {
    read_rigged_cameras();
    read_images();
    if (binary_) read_all_keypoints();
    read_points(0, SIZE_MAX, [&](const ColmapReader& in, Observation& seen, Index keypoint, std::uint64_t id) {
      // No two points have one id, so no two threads write to one match.
      const std::atomic_ref match(matches_[seen.image][keypoint]);
      if (id == kNoPoint || match.load(std::memory_order_relaxed) != id) in.fail(false_claim(id, keypoint, seen.image));
      match.store(kNoPoint, std::memory_order_relaxed);
      const Vec2d& pixel = metadata_.images[seen.image].keypoints[keypoint];
      seen.x = pixel.x, seen.y = pixel.y;
    });
    check_matches();
    return take();
  }

  Model read_part(std::size_t first, std::size_t last, std::size_t& matches) {
    read_rigged_cameras();
    read_images();
    read_points(first, last, [](const ColmapReader&, Observation&, Index, std::uint64_t) {});
    matches = fetch_keypoints();
    return take();
  }

 private:
  /// Each is some megabytes of an ordinary model.
  static constexpr std::size_t kImagesInAPiece = 32, kPointsInAPiece = 1 << 15;
  static constexpr const char* kChanged = "the file has changed while it was read";

  /// Where the next point goes, and where the observations must end.
  struct Cursor {
    std::size_t point = 0, observation = 0, limit = SIZE_MAX;
  };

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
    ColmapReader in(folder_, "images", true, 73);
    for (Index image = 0; image < by_image.size(); ++image) {
      reread_keypoints(in, image, keypoints, ids);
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
    keypoints.resize(count), ids.resize(count);
    for (std::size_t k = 0; k < count; ++k) {
      keypoints[k] = {in.number("a keypoint's x"), in.number("a keypoint's y")};
      ids[k] = in.point_id();
    }
  }

  /// Of the next image of a binary file.
  void reread_keypoints(ColmapReader& in, std::size_t image, std::vector<Vec2d>& keypoints,
                        std::vector<std::uint64_t>& ids) const {
    if (!in.next_record() || skip_to_keypoints(in) != keypoint_counts_[image]) in.fail(kChanged);
    read_keypoints(in, keypoint_counts_[image], keypoints, ids);
  }

  void read_all_keypoints() {
    const std::size_t images = metadata_.images.size();
    matches_.resize(images);
    read_pieces(image_pieces_.size(), pool_, [&](std::size_t piece) {
      ColmapReader in(folder_, "images", true, 73);
      in.go_to(image_pieces_[piece]);
      for (std::size_t k = piece * kImagesInAPiece; k < std::min(images, (piece + 1) * kImagesInAPiece); ++k)
        reread_keypoints(in, k, metadata_.images[k].keypoints, matches_[k]);
    });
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

  /// The keypoints of a binary file are left for later.
  void read_images() {
    for (ColmapReader in(folder_, "images", binary_, 73); in.next_record();) {
      if (binary_ && metadata_.images.size() % kImagesInAPiece == 0) image_pieces_.push_back(in.mark());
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
      binary_ ? in.skip(24 * count) : read_keypoints(in, count, record.keypoints, matches_.emplace_back());
    }
  }

  /// place(reader, observation, keypoint, point's id) may give each its pixel. `first` and `last` are for a binary
  /// file.
  template <class Place>
  void read_points(std::size_t first, std::size_t last, const Place& place) {
    ColmapIds ids("point");
    ColmapReader in(folder_, "points3D", binary_, 51);
    Cursor end;
    if (!binary_) {
      while (in.next_record()) read_point(in, end, &ids, place);
      return;
    }
    // A quick first walk finds where each piece begins, in the file and in the arrays.
    std::vector<std::pair<ColmapReader::Mark, Cursor>> pieces;
    for (std::size_t index = 0; index < last && in.next_record(); ++index) {
      if (index >= first && end.point % kPointsInAPiece == 0) pieces.emplace_back(in.mark(), end);
      const std::size_t length = skip_point(in, index >= first ? &ids : nullptr);
      if (index >= first) end = {end.point + 1, end.observation + length};
    }
    make_room(end, [&](auto& values, std::size_t size) { resize_large(values, size, pool_); });
    read_pieces(pieces.size(), pool_, [&](std::size_t k) {
      ColmapReader own(folder_, "points3D", true, 51);
      own.go_to(pieces[k].first);
      Cursor at = pieces[k].second;
      at.limit = (k + 1 < pieces.size() ? pieces[k + 1].second : end).observation;
      for (const std::size_t stop = std::min(at.point + kPointsInAPiece, end.point); at.point < stop;) {
        own.next_record();
        read_point(own, at, nullptr, place);
      }
      if (at.observation != at.limit) own.fail(kChanged);
    });
  }

  template <class Resize>
  void make_room(const Cursor& end, const Resize& resize) {
    resize(problem_.points, end.point), resize(metadata_.point_ids, end.point), resize(metadata_.colours, end.point);
    resize(problem_.observations, end.observation), resize(metadata_.keypoints, end.observation);
  }

  /// With `ids`, no walk has gone before: the id is checked here, and the arrays grow.
  template <class Place>
  void read_point(ColmapReader& in, Cursor& at, ColmapIds* ids, const Place& place) {
    const auto id = in.whole<std::uint64_t>("a point id");
    if (ids != nullptr) ids->add(in, id);
    const Point position{in.number("a point's x"), in.number("a point's y"), in.number("a point's z")};
    std::array<std::uint8_t, 3> colour{};
    for (std::uint8_t& channel : colour) channel = in.whole<std::uint8_t>("a point's colour");
    in.skip_number("a point's error");
    const std::size_t point = at.point++, last = at.observation + in.list("observations", 8, 2);
    if (last > at.limit) in.fail(kChanged);
    if (ids != nullptr) make_room({at.point, last}, [](auto& values, std::size_t size) { values.resize(size); });
    metadata_.point_ids[point] = id, problem_.points[point] = position, metadata_.colours[point] = colour;
    for (; at.observation < last; ++at.observation) {
      const Index image = images_.find(in, in.whole<std::uint32_t>("an image id"));
      const auto keypoint = metadata_.keypoints[at.observation] = in.whole<std::uint32_t>("a keypoint index");
      if (keypoint >= keypoint_counts_[image])
        in.fail(fmt::format("image {} has no keypoint {}", metadata_.images[image].id, keypoint));
      place(in, problem_.observations[at.observation] = {image, static_cast<Index>(point)}, keypoint, id);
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
  ThreadPool& pool_;
  Problem problem_;
  Metadata metadata_;
  ColmapIds lenses_{"camera"}, rigs_{"rig"}, images_{"image"};
  std::unordered_map<std::uint64_t, Image> framed_;
  std::vector<std::size_t> keypoint_counts_;
  std::vector<ColmapReader::Mark> image_pieces_;
  std::vector<std::vector<std::uint64_t>> matches_;  // Each keypoint's point id, until a track claims it.
};

}  // namespace

std::size_t skip_to_keypoints(ColmapReader& in) {
  in.skip(64);  // Two ids and a pose.
  in.name();
  return in.list("keypoints", 24, 3);
}

std::size_t skip_point(ColmapReader& in, ColmapIds* ids) {
  const auto id = in.whole<std::uint64_t>("a point id");
  if (ids != nullptr) ids->add(in, id);
  in.skip(35);  // Its position, colour and error.
  const std::size_t length = in.list("observations", 8, 2);
  in.skip(8 * length);
  return length;
}

Model read_colmap_part(const std::filesystem::path& folder, std::size_t first, std::size_t last, ThreadPool& pool,
                       std::size_t& matches) {
  return ModelReader(folder, true, pool).read_part(first, last, matches);
}

Model read_colmap(const std::filesystem::path& folder, bool binary, ThreadPool& pool) {
  return ModelReader(folder, binary, pool).read();
}

}  // namespace ba_gpu
