#include "io/bytes/output_file.h"
#include "io/graphs/graph_formats.h"

namespace ba_gpu {

void write_tum(const std::filesystem::path& path, const std::vector<double>& times,
               const std::vector<Pose>& world_from_body) {
  Text text;
  for (std::size_t k = 0; k < times.size(); ++k) {
    const auto& [q, t, fixed] = world_from_body[k];
    append_line(text, times[k], t[0], t[1], t[2], q[1], q[2], q[3], q[0]);
  }
  write_file(path, {text.data(), text.size()});
}

}  // namespace ba_gpu
