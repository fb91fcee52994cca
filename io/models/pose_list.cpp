#include "io/models/pose_list.h"

#include "io/bytes/scanner.h"
#include "io/models/formats.h"

namespace ba_gpu {

std::optional<Model> read_pose_list(const std::filesystem::path& path) {
  std::error_code ignored;
  if (!is_regular_file(path, ignored) || path.extension() == ".bin" || model_root(path) != path) return std::nullopt;
  const InputFile file = InputFile::text(path);
  Scanner lines(file);
  std::optional<Scanner> line = lines.line();
  if (!line || line->words_left() != 8 || line->peek().starts_with("NVM_")) return std::nullopt;
  Model model;
  Metadata metadata;
  for (; line; line = lines.line()) {
    metadata.images.push_back({0, std::string(line->word("the image's name")), {}});
    model.problem.images.push_back({static_cast<Index>(model.problem.poses.size()), 0});
    Pose& pose = model.problem.poses.emplace_back();
    double square = 0;
    for (double& value : pose.rotation) square += std::pow(value = line->number("a quaternion"), 2);
    if (abs(square - 1) > 1e-2) line->fail("the four numbers after the name must be a unit quaternion, qw qx qy qz");
    for (double& value : pose.translation) value = line->number("a translation");
    line->expect_end();
  }
  model.metadata = std::make_shared<Metadata>(std::move(metadata));
  return model;
}

}  // namespace ba_gpu
