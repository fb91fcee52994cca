// A binary PLY for viewing: the points in their colours, then the camera centres in red.

#include "io/bytes/output_file.h"
#include "io/models/formats.h"

namespace ba_gpu {

void write_ply(const Model& model, const std::filesystem::path& path, Notes& notes) {
  const Problem& problem = model.problem;
  const Metadata& metadata = metadata_of(model);
  Text text;
  text.append(
      fmt::format("ply\nformat binary_little_endian 1.0\nelement vertex {}\nproperty double x\nproperty double y\n"
                  "property double z\nproperty uchar red\nproperty uchar green\nproperty uchar blue\nend_header\n",
                  problem.points.size() + problem.images.size()));
  const auto vertex = [&](const Point& point, const std::array<std::uint8_t, 3>& colour) {
    text.append(reinterpret_cast<const char*>(point.data()), reinterpret_cast<const char*>(point.data() + 3));
    text.append(colour.begin(), colour.end());
  };
  for (std::size_t k = 0; k < problem.points.size(); ++k) {
    vertex(problem.points[k],
           metadata.colours.empty() ? std::array<std::uint8_t, 3>{128, 128, 128} : metadata.colours[k]);
  }
  for (const Image& image : problem.images) vertex(to_array(centre_of(camera_from_world(problem, image))), {255, 0, 0});
  write_file(path, {text.data(), text.size()});
  notes.emplace_back("PLY keeps only the points and the camera centres, and cannot be solved again");
}

}  // namespace ba_gpu
