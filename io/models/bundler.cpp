// Bundler's bundle.out, version 0.3. A camera that was never registered is all zeros, and is kept that way.

#include <algorithm>

#include "io/bytes/streams.h"
#include "io/models/view_lists.h"

namespace ba_gpu {
namespace {

/// Each line is a name, which Bundler may follow with "0 FOCAL".
std::vector<ImageRecord> read_image_list(const InputFile& file) {
  std::vector<ImageRecord> images;
  Scanner in(file);
  while (auto line = in.line()) {
    std::string_view name = Scanner(*line).rest();
    for (line->word(""); line->words_left() > 2;) line->word("");
    const char* end = line->position();
    if (double number = 0; line->try_number(number) && line->try_number(number)) name = {name.data(), end};
    if (name.starts_with("./")) name.remove_prefix(2);
    images.push_back({0, std::string(name), {}});
  }
  return images;
}

void name_images(const std::filesystem::path& path, std::size_t count, Metadata& metadata) {
  const auto list = bundler_image_list(path);
  if (!list) return;
  try {
    std::vector<ImageRecord> images = read_image_list(InputFile::text(*list));
    if (images.size() != count)
      throw InputError(fmt::format("{} has {} names for {} cameras", list->string(), images.size(), count));
    metadata.images = std::move(images);
  } catch (const InputError& error) {
    metadata.notes.push_back(fmt::format("its images stay unnamed: {}", error.what()));
  }
}

}  // namespace

/// Bundler keeps list.txt above its bundle folder, and COLMAP writes NAME.list.txt beside NAME.bundle.out.
std::optional<std::filesystem::path> bundler_image_list(const std::filesystem::path& path) {
  if (is_stream(path)) return std::nullopt;
  const std::filesystem::path folder = absolute(path).parent_path();
  const std::string name = path.filename().string();
  std::vector<std::filesystem::path> lists{folder / (name.substr(0, name.rfind(".bundle.out")) + ".list.txt"),
                                           folder / "list.txt"};
  if (folder.filename() == "bundle") lists.push_back(folder.parent_path() / "list.txt");
  const auto list = std::ranges::find_if(lists, [](const auto& candidate) {
    std::error_code missing;
    return is_regular_file(candidate, missing);
  });
  return list == lists.end() ? std::nullopt : std::optional(*list);
}

Model read_bundler(const InputFile& file, const std::filesystem::path& path) {
  Scanner in(file);
  while (in.peek().starts_with('#')) in.raw_line();
  const std::size_t cameras = in.count("the number of cameras", 15), points = in.count("the number of points", 7);
  Model model{{}, Format::bundler, {}};
  Metadata metadata;
  for (std::size_t k = 0; k < cameras; ++k) {
    const double focal = in.number("a focal length"), k1 = in.number("k1"), k2 = in.number("k2");
    std::array<double, 12> n{};
    for (double& value : n) value = in.number("a camera's pose");
    const Mat3d rotation{{n[0], n[1], n[2]}, {n[3], n[4], n[5]}, {n[6], n[7], n[8]}};
    if (focal != 0 && !is_rotation(rotation)) in.fail(fmt::format("the matrix of camera {} is not a rotation", k));
    add_flat_camera(model.problem, metadata, to_pose(flip_axes({from_matrix(rotation), {n[9], n[10], n[11]}})),
                    {CameraModel::radial, {focal, 0, 0, k1, k2}}, n);
  }
  read_view_lists(in, points, model.problem, metadata);
  in.expect_end();
  name_images(path, cameras, metadata);
  for (Observation& seen : model.problem.observations) seen.y = -seen.y;
  model.metadata = std::make_shared<Metadata>(std::move(metadata));
  return model;
}

void write_bundler(const Model& model, const std::filesystem::path& path, ThreadPool& pool, Notes& notes) {
  const Problem& problem = model.problem;
  const FlatCameras cameras(model, Format::bundler, notes);
  OutputFile file(path);
  file.write(fmt::format("# Bundle file v0.3\n{} {}\n", problem.images.size(), problem.points.size()));
  file.write_records(problem.images.size(), pool, [&](Text& text, std::size_t k) {
    const Rigid pose = flip_axes(cameras[k].pose);
    const auto [a, b, c] = to_matrix(pose.rotation);
    const Vec3d t = pose.translation;
    const auto n = spelling_of(model, Format::bundler, k)
                       .value_or(std::array{a.x, a.y, a.z, b.x, b.y, b.z, c.x, c.y, c.z, t.x, t.y, t.z});
    append_line(text, cameras[k].focal, cameras[k].k1, cameras[k].k2);
    for (int row = 0; row < 12; row += 3) append_line(text, n[row], n[row + 1], n[row + 2]);
  });
  write_view_lists(model, file, pool, true, [&](std::size_t k) {
    const Vec2d pixel = cameras.pixel(problem.observations[k]);
    return Vec2d{pixel.x, -pixel.y};
  });
  file.commit();
}

}  // namespace ba_gpu
