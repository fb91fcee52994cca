// VisualSFM's NVM_V3, and NVM_V3_R9T, which has a matrix and a translation where that has a quaternion and a centre.
// Its radial term acts on the measurement, m (1 + r |m|^2 / f^2), which no camera model
// here does. So measurements are undistorted on reading, which gives VisualSFM's own residuals, and that
// undistortion is kept as it is.

#include <algorithm>

#include "io/models/nvm_origin.h"
#include "io/models/view_lists.h"

namespace ba_gpu {
namespace {

// Spelling::numbers holds the quaternion, the centre, then these.
constexpr int kFocal = 7, kRadial = 8, kOrigin = 9;

NvmLens nvm_lens(const Spelling& camera) {
  const auto& n = camera.numbers;
  return {n[kFocal], n[kRadial], {n[kOrigin], n[kOrigin + 1]}};
}

void settle_origins(const Problem& problem, Metadata& metadata) {
  std::vector<NvmLens> lenses(metadata.spellings.size());
  std::transform(metadata.spellings.begin(), metadata.spellings.end(), lenses.begin(), nvm_lens);
  if (!find_nvm_origins(problem, lenses)) return;
  for (std::size_t k = 0; k < lenses.size(); ++k) {
    metadata.spellings[k].numbers[kOrigin] = lenses[k].origin.x;
    metadata.spellings[k].numbers[kOrigin + 1] = lenses[k].origin.y;
  }
  const Vec2d first = lenses[problem.observations[0].image].origin;
  metadata.notes.push_back(
      fmt::format("its measurements count from the image's corner, as in COLMAP's export; the principal point "
                  "is taken from the model, at about ({:.1f}, {:.1f})",
                  first.x, first.y));
}

bool has_matrices(const Metadata& metadata) { return metadata.nvm_header.starts_with("NVM_V3_R9T"); }

void read_camera(Scanner line, Problem& problem, Metadata& metadata) {
  // The name may hold spaces, so the numbers are counted from the end of the line.
  const std::size_t pose_numbers = has_matrices(metadata) ? 12 : 7, numbers = pose_numbers + 3;
  std::vector<std::string_view> words;
  for (Scanner all = line; !all.at_end();) words.push_back(all.word(""));
  const std::size_t name_words = std::max<std::size_t>(words.size(), numbers + 1) - numbers;
  for (std::size_t k = 0; k < name_words; ++k) line.word("a name");
  metadata.images.push_back({0, std::string(words[0].begin(), words[name_words - 1].end()), {}});

  std::array<double, 12> n{};
  n[kFocal] = line.number("a focal length");
  std::array<double, 12> m{};
  for (std::size_t k = 0; k < pose_numbers; ++k) m[k] = line.number("a camera's pose");
  if (has_matrices(metadata)) {
    const Mat3d matrix{{m[0], m[1], m[2]}, {m[3], m[4], m[5]}, {m[6], m[7], m[8]}};
    if (!is_rotation(matrix)) line.fail("the camera's matrix is not a rotation");
    const Quaternion q = from_matrix(matrix);
    const Vec3d c = centre_of({q, {m[9], m[10], m[11]}});
    m = {q.w, q.v.x, q.v.y, q.v.z, c.x, c.y, c.z};
  }
  std::copy_n(m.begin(), kFocal, n.begin());
  n[kRadial] = line.number("a camera's distortion");
  line.number("the zero that ends a camera");
  if (abs(n[0] * n[0] + n[1] * n[1] + n[2] * n[2] + n[3] * n[3] - 1) > 0.5)
    line.fail("the camera's quaternion is far from unit length");
  add_flat_camera(problem, metadata, to_pose(pose_at(normalised({n[0], {n[1], n[2], n[3]}}), {n[4], n[5], n[6]})),
                  {CameraModel::simple_pinhole, {n[kFocal], 0, 0}}, n);
}

/// Whether the problem's observations are still those of the NVM file that it came from.
bool has_own_measurements(const Model& model) {
  const Metadata& metadata = metadata_of(model);
  if (model.format != Format::nvm || metadata.nvm_pixels.empty()) return false;
  for (std::size_t k = 0; k < metadata.nvm_pixels.size(); ++k) {
    const Observation& seen = model.problem.observations[k];
    const Vec2d pixel = nvm_lens(metadata.spellings[seen.image]).undistorted(metadata.nvm_pixels[k]);
    if (pixel.x != seen.x || pixel.y != seen.y) return false;
  }
  return std::all_of(model.problem.lenses.begin(), model.problem.lenses.end(), [](const Lens& lens) {
    return lens.model == CameraModel::simple_pinhole && lens.params[1] == 0 && lens.params[2] == 0;
  });
}

}  // namespace

Model read_nvm(const InputFile& file) {
  Scanner in(file);
  Model model{{}, Format::nvm, {}};
  Metadata metadata;
  if (in.peek() != "NVM_V3" && in.peek() != "NVM_V3_R9T")
    in.fail(fmt::format("only NVM_V3 and NVM_V3_R9T are read, not {}", printable(in.peek())));
  metadata.nvm_header = in.raw_line().value().rest();
  for (std::size_t cameras = in.count("the number of cameras", 11); cameras > 0; --cameras) {
    const auto line = in.line();
    if (!line) in.fail("the file ends before its last camera");
    read_camera(*line, model.problem, metadata);
  }
  read_view_lists(in, in.count("the number of points", 7), model.problem, metadata);
  if (auto next = Scanner(in).line()) next->index("what follows the last point", 1ULL << 32);  // Another model, or 0.
  metadata.nvm_tail = in.rest();
  std::erase(metadata.nvm_tail, '\r');
  settle_origins(model.problem, metadata);
  for (Observation& seen : model.problem.observations) {
    const Vec2d pixel =
        nvm_lens(metadata.spellings[seen.image]).undistorted(metadata.nvm_pixels.emplace_back(Vec2d{seen.x, seen.y}));
    seen = {seen.image, seen.point, pixel.x, pixel.y};
  }
  model.metadata = std::make_shared<Metadata>(std::move(metadata));
  return model;
}

void write_nvm(const Model& model, const std::filesystem::path& path, ThreadPool& pool, Notes& notes) {
  const Problem& problem = model.problem;
  const Metadata& metadata = metadata_of(model);
  const FlatCameras cameras(model, Format::nvm, notes);
  const bool own = has_own_measurements(model);
  OutputFile file(path);
  file.write(
      fmt::format("{}\n\n{}\n", metadata.nvm_header.empty() ? "NVM_V3" : metadata.nvm_header, problem.images.size()));
  file.write_records(problem.images.size(), pool, [&](Text& text, std::size_t k) {
    const auto [w, v] = cameras[k].pose.rotation;
    const Vec3d c = centre_of(cameras[k].pose);
    const auto n = spelling_of(model, Format::nvm, k).value_or(std::array<double, 12>{w, v.x, v.y, v.z, c.x, c.y, c.z});
    double radial = own ? metadata.spellings[k].numbers[kRadial] : 0;
    if (radial != 0) radial *= std::pow(cameras[k].focal / metadata.spellings[k].numbers[kFocal], 2);
    text.append(image_name(metadata, k) + "\t");
    if (has_matrices(metadata)) {
      const auto [x, y, z] = to_matrix(cameras[k].pose.rotation);
      const Vec3d t = cameras[k].pose.translation;
      append_line(text, cameras[k].focal, x.x, x.y, x.z, y.x, y.y, y.z, z.x, z.y, z.z, t.x, t.y, t.z, radial, 0);
    } else {
      append_line(text, cameras[k].focal, n[0], n[1], n[2], n[3], n[4], n[5], n[6], radial, 0);
    }
  });
  file.write(fmt::format("\n{}\n", problem.points.size()));
  write_view_lists(model, file, pool, false, [&](std::size_t k) {
    if (own) return metadata.nvm_pixels[k];
    const Observation& seen = problem.observations[k];
    const bool has_origin = model.format == Format::nvm && !metadata.spellings.empty();
    return cameras.pixel(seen) + (has_origin ? nvm_lens(metadata.spellings[seen.image]).origin : Vec2d{0, 0});
  });
  file.write(fmt::format("\n{}\n", metadata.nvm_tail.empty() ? "0" : metadata.nvm_tail));
  file.commit();
}

}  // namespace ba_gpu
