#include "io/shards/checkpoint.h"

#include "geometry/camera_models.h"
#include "io/bytes/byte_reader.h"
#include "io/models/metadata.h"
#include "support/fingerprint.h"

namespace ba_gpu {
namespace {

struct CheckpointHeader {
  static constexpr std::array<char, 8> kMagic{'B', 'A', 'G', 'P', 'U', 'C', 'K', 'P'};
  static constexpr std::uint64_t kVersion = 1;

  std::array<char, 8> magic;
  std::uint64_t version, problem, camera_values, points, checksum;
};

/// Calls visit(value, is_fixed) for each of the cameras' values, in the file's order.
template <class AnyProblem, class Visit>
void for_each_camera_value(AnyProblem& problem, const Visit& visit) {
  const auto visit_pose = [&](auto& pose, const PoseHold& hold) {
    for (auto& value : pose.rotation) visit(value, pose.fixed || hold.rotation);
    for (int axis = 0; axis < 3; ++axis) visit(pose.translation[axis], pose.fixed || hold.translation[axis]);
  };
  for (std::size_t k = 0; k < problem.poses.size(); ++k)
    visit_pose(problem.poses[k], problem.pose_holds.empty() ? PoseHold() : problem.pose_holds[k]);
  for (auto& mount : problem.mounts) visit_pose(mount, {});
  for (auto& lens : problem.lenses) {
    for (std::size_t k = 0; k < lens.params.size(); ++k) visit(lens.params[k], !is_free(lens, static_cast<int>(k)));
  }
}

std::vector<double> camera_values(const Problem& problem) {
  std::vector<double> values;
  for_each_camera_value(problem, [&](double value, bool) { values.push_back(value); });
  return values;
}

/// A sum over the points, so that it does not depend on how they are shared out.
std::uint64_t checksum(const std::vector<double>& cameras, std::span<const Point> points, std::size_t first,
                       Ranks& ranks) {
  std::uint64_t sum = 0;
  for (const Point& point : points) sum += Fingerprint().add(first++, point).value();
  return Fingerprint().add(cameras, ranks.sum(sum)).value();
}

}  // namespace

Checkpoints::Checkpoints(const Problem& shard, Ranks& ranks, std::uint64_t file_print)
    : ranks_(ranks),
      points_(shard.points.size() - shard.priors.points.size()),
      first_point_(ranks.offset_of(points_)),
      all_points_(ranks.sum(points_)) {
  std::uint64_t sum = 0;
  for (const Observation& seen : shard.observations)
    sum += seen.point < points_ ? Fingerprint().add(seen.image, first_point_ + seen.point, seen.x, seen.y).value() : 0;
  const auto with_cameras = [&](std::uint64_t observations) {
    Fingerprint print;
    print.add(observations, all_points_, shard.poses.size(), shard.mounts.size());
    for (const Lens& lens : shard.lenses) print.add(lens.model);
    for (const Image& image : shard.images) print.add(image.pose, image.lens, image.mount);
    return print.value();
  };
  problem_ = with_cameras(ranks.sum(sum));
  file_print = ranks.sum(file_print);
  written_problem_ = file_print == 0 ? problem_ : with_cameras(file_print);
}

std::uint64_t Checkpoints::measurements_print(const Model& model) {
  const std::vector<Vec2d>& pixels = metadata_of(model).nvm_pixels;
  std::uint64_t sum = 0;
  for (std::size_t k = 0; k < pixels.size(); ++k) {
    const Observation& seen = model.problem.observations[k];
    sum += Fingerprint().add(seen.image, std::size_t{seen.point}, pixels[k].x, pixels[k].y).value();
  }
  return sum;
}

void Checkpoints::save(const std::filesystem::path& path, const Problem& state) const {
  const std::vector<double> cameras = camera_values(state);
  const CheckpointHeader header{CheckpointHeader::kMagic,
                                CheckpointHeader::kVersion,
                                written_problem_,
                                cameras.size(),
                                all_points_,
                                checksum(cameras, std::span(state.points).first(points_), first_point_, ranks_)};
  std::unique_ptr<OutputFile> file;
  std::exception_ptr failure;
  try {
    if (ranks_.is_first()) {
      file = std::make_unique<OutputFile>(path, Compression::none);
      file->write({reinterpret_cast<const char*>(&header), sizeof header});
      file->write({reinterpret_cast<const char*>(cameras.data()), cameras.size() * sizeof(double)});
    }
  } catch (const InputError&) {
    failure = std::current_exception();
    file.reset();
  }
  write_in_turn(file.get(), ranks_, points_, 1, [&](Text& text, std::size_t k) {
    text.append(std::string_view(reinterpret_cast<const char*>(&state.points[k]), sizeof(Point)));
  });
  if (failure) std::rethrow_exception(failure);
  if (file) file->commit();
}

bool Checkpoints::load(const std::filesystem::path& path, Problem& shard) const {
  const auto refusal = [&](std::string_view cause) { return InputError(fmt::format("{}: {}", path.string(), cause)); };
  ByteReader in(path);
  const auto header = in.get<CheckpointHeader>("the end of a checkpoint's header");
  std::vector<double> cameras = camera_values(shard);
  if (header.magic != CheckpointHeader::kMagic) throw refusal("it is not a checkpoint");
  if (header.version != CheckpointHeader::kVersion)
    throw refusal(fmt::format("the checkpoint is of version {}, and this program reads {}", header.version,
                              CheckpointHeader::kVersion));
  if ((header.problem != problem_ && header.problem != written_problem_) || header.points != all_points_ ||
      header.camera_values != cameras.size())
    throw refusal("the checkpoint belongs to another problem: its cameras, points or observations differ");
  if (const std::size_t bytes = cameras.size() * sizeof(double) + all_points_ * sizeof(Point); in.left() != bytes)
    throw refusal(in.left() < bytes ? "the checkpoint is cut short" : "the checkpoint is damaged: it is too long");

  std::vector<Point> points(points_);
  in.read(cameras.data(), cameras.size() * sizeof(double), "its cameras");
  in.seek(in.position() + first_point_ * sizeof(Point));
  in.read(points.data(), points.size() * sizeof(Point), "its points");
  if (checksum(cameras, points, first_point_, ranks_) != header.checksum) throw refusal("the checkpoint is damaged");
  bool differs = false;
  const auto take = [&](auto& value, const auto& saved, bool is_fixed) {
    if (!is_fixed) value = saved;
    differs |= value != saved;
  };
  std::size_t next = 0;
  for_each_camera_value(shard, [&](double& value, bool is_fixed) { take(value, cameras[next++], is_fixed); });
  for (std::size_t k = 0; k < points_; ++k)
    take(shard.points[k], points[k], !shard.fixed_points.empty() && shard.fixed_points[k]);
  return ranks_.any(differs);
}

}  // namespace ba_gpu
