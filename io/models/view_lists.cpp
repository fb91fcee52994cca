#include "io/models/view_lists.h"

namespace ba_gpu {

void read_view_lists(Scanner& in, std::size_t count, Problem& problem, Metadata& metadata) {
  for (Index point = 0; point < count; ++point) {
    problem.points.push_back({in.number("a point's x"), in.number("a point's y"), in.number("a point's z")});
    for (std::uint8_t& channel : metadata.colours.emplace_back())
      channel = static_cast<std::uint8_t>(in.index("a point's colour", 256));
    for (std::size_t views = in.count("a point's number of views", 4); views > 0; --views) {
      const auto image = static_cast<Index>(in.index("a view's camera", problem.images.size()));
      metadata.keypoints.push_back(static_cast<Index>(in.index("a view's keypoint", 1ULL << 32)));
      problem.observations.push_back({image, point, in.number("a view's x"), in.number("a view's y")});
    }
  }
}

void write_view_lists(const Model& model, OutputFile& file, ThreadPool& pool, bool three_lines,
                      FunctionRef<Vec2d(std::size_t)> pixel) {
  const Problem& problem = model.problem;
  const Metadata& metadata = metadata_of(model);
  const PointTracks tracks(problem);
  std::vector<Index> keypoints = metadata.keypoints, next(problem.images.size());
  for (std::size_t k = keypoints.size(); k < problem.observations.size(); ++k)
    keypoints.push_back(next[problem.observations[k].image]++);

  file.write_records(problem.points.size(), pool, [&](Text& text, std::size_t point) {
    append_all(text, problem.points[point][0], problem.points[point][1], problem.points[point][2]);
    if (three_lines) end_line(text);
    for (int channel = 0; channel < 3; ++channel)
      append_all(text, metadata.colours.empty() ? 128 : metadata.colours[point][channel]);
    if (three_lines) end_line(text);
    append_all(text, tracks.begin[point + 1] - tracks.begin[point]);
    for (Index at = tracks.begin[point]; at < tracks.begin[point + 1]; ++at) {
      const Index k = tracks.observations[at];
      const Vec2d seen = pixel(k);
      append_all(text, problem.observations[k].image, keypoints[k], seen.x, seen.y);
    }
    end_line(text);
  });
}

}  // namespace ba_gpu
